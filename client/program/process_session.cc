#include "client/program/process_session.h"

#include <netinet/in.h>
#include <sys/socket.h>

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "common/util/files.h"

namespace flexaladin::client {
namespace {

// Processes come and go meanwhile, so a folder that cannot be read counts as empty.
std::vector<std::filesystem::path> EntriesOf(const std::string& folder) {
  std::vector<std::filesystem::path> entries;
  std::error_code error;
  for (std::filesystem::directory_iterator each(folder, error), end; !error && each != end;
       each.increment(error))
    entries.push_back(each->path());
  return entries;
}

std::vector<absl::string_view> WordsOf(absl::string_view line) {
  return absl::StrSplit(line, ' ', absl::SkipEmpty());
}

// An address as /proc/net/tcp has it. In tcp6, that of a dual-stack socket ends alike.
std::string InProcNotation(const sockaddr_in& address) {
  return absl::StrFormat("%08X:%04X", address.sin_addr.s_addr, ntohs(address.sin_port));
}

// What a link in /proc/PID/fd to the other end of the connection reads.
std::optional<std::string> NameOfPeerSocket(int socket) {
  enum Column { kLocal = 1, kRemote = 2, kInode = 9 };
  sockaddr_in own{};
  sockaddr_in peer{};
  socklen_t size = sizeof own;
  if (getsockname(socket, reinterpret_cast<sockaddr*>(&own), &size) != 0 ||
      getpeername(socket, reinterpret_cast<sockaddr*>(&peer), &size) != 0)
    return std::nullopt;
  for (const char* const table : {"/proc/self/net/tcp", "/proc/self/net/tcp6"}) {
    const std::string text = ReadFile(table).value_or("");
    for (const absl::string_view line : absl::StrSplit(text, '\n')) {
      const std::vector<absl::string_view> words = WordsOf(line);
      if (words.size() > kInode && words[kInode] != "0" &&
          absl::EndsWith(words[kLocal], InProcNotation(peer)) &&
          absl::EndsWith(words[kRemote], InProcNotation(own)))
        return absl::StrCat("socket:[", words[kInode], "]");
    }
  }
  return std::nullopt;
}

struct ProcessEntry {
  SessionMember member;
  pid_t parent = 0;
  pid_t session = 0;
};

std::map<pid_t, ProcessEntry> AllProcesses() {
  // These count from the end of the process's name, which may hold any character.
  enum Field { kState = 0, kParent = 1, kSession = 3 };
  std::map<pid_t, ProcessEntry> processes;
  for (const std::filesystem::path& folder : EntriesOf("/proc")) {
    ProcessEntry entry;
    if (!absl::SimpleAtoi(folder.filename().string(), &entry.member.pid)) continue;
    const std::string about = ReadFile(folder / "stat").value_or("");
    const std::vector<absl::string_view> fields =
        WordsOf(absl::string_view(about).substr(about.rfind(')') + 1));
    if (fields.size() <= kSession || !absl::SimpleAtoi(fields[kParent], &entry.parent) ||
        !absl::SimpleAtoi(fields[kSession], &entry.session))
      continue;
    // The kernel shows a process that is being released as in no session.
    if (entry.session <= 0) continue;
    entry.member.alive = fields[kState] != "Z";
    processes[entry.member.pid] = entry;
  }
  return processes;
}

}  // namespace

std::vector<SessionMember> MembersOfSessions(std::set<pid_t>* sessions) {
  const std::map<pid_t, ProcessEntry> processes = AllProcesses();
  for (size_t known = 0; std::exchange(known, sessions->size()) < sessions->size();) {
    for (const auto& [pid, entry] : processes) {
      const auto parent = processes.find(entry.parent);
      if (parent != processes.end() && sessions->contains(parent->second.session))
        sessions->insert(entry.session);
    }
  }
  std::vector<SessionMember> members;
  for (const auto& [pid, entry] : processes) {
    if (sessions->contains(entry.session)) members.push_back(entry.member);
  }
  return members;
}

bool SessionHoldsPeerOf(int socket, pid_t session) {
  const std::optional<std::string> peer = NameOfPeerSocket(socket);
  if (!peer) return false;
  std::set<pid_t> sessions = {session};
  for (const SessionMember& member : MembersOfSessions(&sessions)) {
    for (const std::filesystem::path& link : EntriesOf(absl::StrCat("/proc/", member.pid, "/fd"))) {
      std::error_code unused;
      if (std::filesystem::read_symlink(link, unused) == *peer) return true;
    }
  }
  return false;
}

}  // namespace flexaladin::client
