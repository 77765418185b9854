#include "cli/children.h"

#include <malloc.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>

#include "cli/exit.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

// An exception must not unwind into the parent's code, which would end the other children.
// NOLINTNEXTLINE(bugprone-exception-escape)
[[noreturn]] void BecomeChild(pid_t parent, const std::string& name, int gate,
                              const std::function<int(const Children::AwaitPort&)>& body) noexcept {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  prctl(PR_SET_NAME, ("site " + name).c_str());
  // Each child has its own process group, so that Ctrl-C reaches only the parent, which then saves
  // and cleans up.
  setpgid(0, 0);
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  const auto await_port = [gate] {
    int port = 0;
    if (read(gate, &port, sizeof port) != sizeof port) _exit(kExitFailure);
    return port;
  };
  _exit(getppid() == parent ? WithinLimits([&] { return body(await_port); }) : kExitFailure);
}

}  // namespace

Children::~Children() {
  Kill();
  for (const auto& [pid, name] : running_) waitpid(pid, nullptr, 0);
}

void Children::Kill() const {
  for (const auto& [pid, name] : running_) kill(pid, SIGKILL);
}

absl::Status Children::Spawn(const std::string& name,
                             const std::function<int(const AwaitPort&)>& body) {
  if (!gate_in_.valid()) {
    // Without this trim, each child would copy the freed pages as it came to use them.
    malloc_trim(0);
    std::array<int, 2> ends{};
    if (pipe(ends.data()) != 0) return FileError("start a process for site", name);
    gate_out_ = Descriptor(ends[0]);
    gate_in_ = Descriptor(ends[1]);
  }
  const pid_t parent = getpid();
  const pid_t pid = fork();
  if (pid == 0) BecomeChild(parent, name, gate_out_.number(), body);
  if (pid < 0) return FileError("start a process for site", name);
  running_[pid] = name;
  return absl::OkStatus();
}

absl::Status Children::Release(int port) {
  const std::vector<int> ports(running_.size(), port);
  return WriteAll(gate_in_.number(),
                  {reinterpret_cast<const char*>(ports.data()), ports.size() * sizeof port},
                  "the sites' processes");
}

std::vector<Children::Exit> Children::Reap() {
  std::vector<Exit> exits;
  int status = 0;
  for (pid_t pid = 0; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
    const auto child = running_.extract(pid);
    if (child) {
      exits.push_back({child.mapped(), WIFSIGNALED(status) ? WTERMSIG(status) : 0, status == 0});
    }
  }
  return exits;
}

bool AnyFailed(Children* sites) {
  bool failed = false;
  for (const Children::Exit& exit : sites->Reap()) {
    if (exit.signal != 0) {
      Log(Severity::kWarning, absl::StrCat("the process of site ", Quoted(exit.name),
                                           " was ended by signal ", exit.signal));
    }
    failed |= !exit.succeeded;
  }
  return failed;
}

}  // namespace flexaladin::cli
