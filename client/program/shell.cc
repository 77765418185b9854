#include "client/program/shell.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <utility>
#include <vector>

#include "common/util/hash.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// Starts bash in a session of its own: all its processes can be ended together, and none can ask
// for a password on the terminal. `streams` become its input and its two outputs; -1 is /dev/null.
absl::StatusOr<pid_t> StartShell(const std::string& flag, std::vector<std::string> words,
                                 char* const* environment, const std::array<int, 3>& streams) {
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  for (int k = 0; k < std::ssize(streams); ++k) {
    streams[k] < 0 ? posix_spawn_file_actions_addopen(&files, k, "/dev/null", O_RDWR, 0)
                   : posix_spawn_file_actions_adddup2(&files, streams[k], k);
  }
  // The signals that this program ignores or holds back must work as usual.
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  words.insert(words.begin(), "bash");
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  pid_t shell = 0;
  const int error =
      posix_spawnp(&shell, "bash", &files, &attributes, arguments.data(), environment);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  errno = error;
  if (error != 0) return FileError("run", "bash for " + flag);
  return shell;
}

}  // namespace

bool PipeReader::Open() {
  std::array<int, 2> ends{-1, -1};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return false;
  near = Descriptor(ends[0]);
  far = Descriptor(ends[1]);
  return true;
}

bool PipeReader::ReadSome() {
  std::array<char, size_t{1} << 16> buffer{};
  const ssize_t count = read(near.number(), buffer.data(), buffer.size());
  if (count > 0) bytes.append(buffer.data(), count);
  if (count == 0) near = Descriptor();
  return count >= 0 || errno == EINTR;
}

SessionGuard::~SessionGuard() {
  lifeline_.far = Descriptor();
  if (watcher_ > 0) waitpid(watcher_, nullptr, 0);
}

// The watcher starts first, and learns the session from the command's shell, so the command is
// never without it.
absl::StatusOr<pid_t> SessionGuard::Start(const std::string& flag, const std::string& command,
                                          char* const* environment, int output, int errors) {
  // A part such as `timeout` has a process group of its own, and one such as `torchrun` starts new
  // sessions. Only /proc shows those, with each process's parent, group and session as $2 to $4.
  // A session whose parent has ended is known by the mark in its environment, which is $0.
  constexpr char kWatch[] = R"sh(
    read -r session || exit
    read -r
    sessions=" $session " known= pids= groups=-$session
    is_marked() { [ -O "$1" ] && mapfile -td '' <"$1/environ" && [[ " ${MAPFILE[*]} " = *" $0 "* ]]; }
    for ((pass = 0; pass < 2 || ${#sessions} > ${#known}; ++pass)); do
      known=$sessions
      for process in /proc/[0-9]*; do
        read -r about <"$process/stat" && set -- ${about##*) } || continue
        if [[ $sessions != *" $4 "* ]]; then
          [[ $pids = *" $2 "* ]] || { ((pass == 0)) && is_marked "$process"; } || continue
          sessions+="$4 "
        fi
        pids+=" ${about%% *} " groups+=" -$3"
      done
    done
    kill -KILL -- $groups)sh";
  constexpr char kRun[] =
      R"sh(echo $$ >&0 && export "$2" && exec bash -eo pipefail -c "$1" </dev/null)sh";
  const std::string mark = absl::StrCat("FLEXALADIN_GUARD=", UniqueNumber());
  if (!lifeline_.Open()) return FileError("run", flag);
  ASSIGN_OR_RETURN(
      watcher_, StartShell(flag, {"-c", kWatch, mark}, environ, {lifeline_.near.number(), -1, -1}));
  return StartShell(flag, {"-c", kRun, "bash", command, mark}, environment,
                    {lifeline_.far.number(), output, errors});
}

void SessionGuard::Dismiss() {
  kill(watcher_, SIGKILL);
  waitpid(std::exchange(watcher_, 0), nullptr, 0);
}

}  // namespace flexaladin::client
