#include "client/table/command.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/agent/private_detail.h"
#include "common/util/clock.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// One of a child's outputs, and what has come from it.
struct Tap {
  Descriptor near;
  Descriptor far;
  std::string bytes;

  bool Open() {
    std::array<int, 2> ends{-1, -1};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) return false;
    near = Descriptor(ends[0]);
    far = Descriptor(ends[1]);
    return true;
  }

  // Closes `near` at the end of the output. False on an error.
  bool ReadSome() {
    std::array<char, size_t{1} << 16> buffer{};
    const ssize_t count = read(near.number(), buffer.data(), buffer.size());
    if (count > 0) bytes.append(buffer.data(), count);
    if (count == 0) near = Descriptor();
    return count >= 0 || errno == EINTR;
  }
};

// In a session of its own: all its processes can be ended together, and none can ask for a password
// on the terminal.
absl::StatusOr<pid_t> StartShell(std::string line, Tap* output, Tap* errors) {
  if (!output->Open() || !errors->Open()) return FileError("run", "--data-command");
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&files, output->far.number(), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&files, errors->far.number(), STDERR_FILENO);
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

  std::array<std::string, 4> words = {"bash", "-eo", "pipefail", "-c"};
  std::array<char*, 6> arguments = {words[0].data(), words[1].data(), words[2].data(),
                                    words[3].data(), line.data(),     nullptr};
  pid_t shell = 0;
  const int error = posix_spawnp(&shell, "bash", &files, &attributes, arguments.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  output->far = Descriptor();
  errors->far = Descriptor();
  errno = error;
  if (error != 0) return FileError("run", "bash for --data-command");
  return shell;
}

// The shell's status as waitpid gives it, once it has ended and its output is closed.
absl::StatusOr<int> Collect(pid_t shell, absl::Duration timeout, Tap* output, Tap* errors) {
  constexpr size_t kMostErrorBytes = size_t{1} << 20;
  constexpr int kLookEveryMs = 10;
  absl::Cleanup end_all = [shell] {
    kill(-shell, SIGKILL);
    waitpid(shell, nullptr, 0);
  };
  for (const absl::Time until = SteadyNow() + timeout; SteadyNow() < until;) {
    std::array<pollfd, 2> waits = {pollfd{.fd = output->near.number(), .events = POLLIN},
                                   pollfd{.fd = errors->near.number(), .events = POLLIN}};
    // A helper that lingers, such as ssh's, may keep standard error open.
    const bool idle = poll(waits.data(), waits.size(), kLookEveryMs) == 0;
    if ((waits[0].revents != 0 && !output->ReadSome()) ||
        (waits[1].revents != 0 && !errors->ReadSome()))
      return FileError("read", DataCommand::kSource);
    if (errors->bytes.size() > kMostErrorBytes) errors->bytes.erase(0, kMostErrorBytes / 2);
    int status = 0;
    if (idle && !output->near.valid() && waitpid(shell, &status, WNOHANG) == shell) {
      std::move(end_all).Cancel();
      return status;
    }
  }
  return Failed("--data-command had not ended after ", Brief(timeout), " (--data-timeout)");
}

absl::Status Judge(int status, const std::string& output, absl::string_view errors) {
  if (WIFSIGNALED(status)) return Failed("--data-command was ended by signal ", WTERMSIG(status));
  if (status != 0) return Failed("--data-command failed with exit code ", WEXITSTATUS(status));
  // psql, for one, ends with 0 after a script's query has failed halfway.
  if (absl::StrContains(errors, "ERROR") || absl::StrContains(errors, "FATAL"))
    return Failed("--data-command reported an error, though its exit code is 0");
  return output.empty() ? Failed("--data-command printed nothing") : absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::string> DataCommand::Run() const {
  constexpr size_t kShownBytes = 1000;
  Tap output;
  Tap errors;
  ASSIGN_OR_RETURN(const pid_t shell, StartShell(line, &output, &errors));
  const absl::StatusOr<int> status = Collect(shell, timeout, &output, &errors);
  const absl::Status verdict =
      status.ok() ? Judge(*status, output.bytes, errors.bytes) : status.status();
  absl::string_view said = absl::StripAsciiWhitespace(errors.bytes);
  said.remove_prefix(said.size() - std::min(said.size(), kShownBytes));
  if (!verdict.ok())
    return said.empty() ? verdict : WithPrivateDetail(verdict, "it said: " + Printable(said));
  if (!said.empty()) Log(Severity::kWarning, absl::StrCat("--data-command said: ", said));
  return std::move(output.bytes);
}

}  // namespace flexaladin
