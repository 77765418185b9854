#include "client/program/shell_process.h"

#include <poll.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <utility>

#include "absl/strings/ascii.h"
#include "client/program/process_session.h"
#include "common/util/clock.h"
#include "common/util/log.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

constexpr int kOutputWaitMs = 20;

// How a child has ended, if it has. It is left to be waited for.
std::optional<std::string> DescribeExit(pid_t child) {
  siginfo_t about{};
  if (waitid(P_PID, child, &about, WEXITED | WNOHANG | WNOWAIT) != 0 || about.si_pid == 0)
    return std::nullopt;
  if (about.si_code == CLD_EXITED) return absl::StrCat("exited with code ", about.si_status);
  return absl::StrCat("was ended by signal ", about.si_status, ", ", strsignal(about.si_status));
}

}  // namespace

absl::Status ShellProcess::Start(const std::string& command, std::vector<std::string> environment,
                                 std::function<void(std::string)> on_exit) {
  if (!output_.Open()) return FileError("run", "--workload");
  std::vector<char*> variables(environment.size() + 1);
  std::ranges::transform(environment, variables.begin(),
                         [](std::string& each) { return each.data(); });
  const int output = output_.far.number();
  ASSIGN_OR_RETURN(shell_,
                   guard_.emplace().Start("--workload", command, variables.data(), output, output));
  output_.far = Descriptor();
  watcher_ = std::thread([this, on_exit = std::move(on_exit)] { Watch(on_exit); });
  return absl::OkStatus();
}

void ShellProcess::Watch(const std::function<void(std::string)>& on_exit) {
  while (!stopping_) {
    ReadOutput(kOutputWaitMs);
    if (std::optional<std::string> how = DescribeExit(shell_)) return on_exit(*std::move(how));
  }
}

bool ShellProcess::ReadOutput(int timeout_ms) {
  constexpr size_t kLongestLine = 2000;
  pollfd wait{.fd = output_.near.number(), .events = POLLIN};
  if (poll(&wait, 1, timeout_ms) <= 0) return false;
  if (!output_.ReadSome()) output_.near = Descriptor();
  absl::string_view rest = output_.bytes;
  // A progress bar ends its lines with a carriage return.
  for (size_t end = 0; (end = rest.find_first_of("\r\n")) != rest.npos; rest.remove_prefix(end + 1))
    KeepLine(rest.substr(0, std::min(end, kLongestLine)));
  output_.bytes = std::string(rest.substr(0, kLongestLine));
  return true;
}

void ShellProcess::KeepLine(absl::string_view line) {
  constexpr size_t kLinesKept = 20;
  line = absl::StripTrailingAsciiWhitespace(line);
  if (line.empty()) return;
  Log(Severity::kDebug, absl::StrCat("a workload says: ", line));
  if (last_lines_.size() == kLinesKept) last_lines_.pop_front();
  last_lines_.emplace_back(line);
}

std::vector<std::string> ShellProcess::Stop() {
  constexpr absl::Duration kTimeToExit = absl::Seconds(2);
  // A pipe holds at most this many reads. A process that has left the session may write for ever.
  constexpr int kMostReadsLeft = 16;
  if (shell_ == 0) return {};
  stopping_ = true;
  if (watcher_.joinable()) watcher_.join();
  // The sessions are remembered, since an orphan no longer shows where it came from.
  std::set<pid_t> sessions = {std::exchange(shell_, 0)};
  for (const SessionMember& member : MembersOfSessions(&sessions)) {
    for (const int signal : {SIGTERM, SIGCONT}) kill(member.pid, signal);
  }
  const absl::Time until = SteadyNow() + kTimeToExit;
  while (std::ranges::any_of(MembersOfSessions(&sessions), &SessionMember::alive) &&
         SteadyNow() < until)
    ReadOutput(kOutputWaitMs);
  guard_.reset();
  // As the first process of a container, the site also inherits the command's orphans.
  for (const SessionMember& member : MembersOfSessions(&sessions)) {
    if (kill(member.pid, SIGKILL) == 0) waitpid(member.pid, nullptr, 0);
  }
  for (int reads = 0; reads < kMostReadsLeft && ReadOutput(0);) ++reads;
  KeepLine(output_.bytes);
  return {last_lines_.begin(), last_lines_.end()};
}

}  // namespace flexaladin::client
