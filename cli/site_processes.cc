#include "cli/site_processes.h"

#include <malloc.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>

#include "cli/exit.h"
#include "cli/signals.h"
#include "common/util/log.h"
#include "common/util/parallel.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

// An exception must not unwind into the parent's code, which would end the other sites.
// NOLINTNEXTLINE(bugprone-exception-escape)
[[noreturn]] void BecomeSite(pid_t parent, const std::string& name,
                             const std::function<absl::Status()>& serve) noexcept {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  prctl(PR_SET_NAME, ("site " + name).c_str());
  // Each site has its own process group, so that Ctrl-C reaches only the parent, which then saves
  // and cleans up.
  setpgid(0, 0);
  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
  _exit(getppid() == parent ? ExitCodeOf(serve) : kExitFailure);
}

}  // namespace

SiteProcesses::~SiteProcesses() {
  Kill();
  for (const auto& [pid, name] : running_) waitpid(pid, nullptr, 0);
}

void SiteProcesses::Kill() const {
  for (const auto& [pid, name] : running_) kill(pid, SIGKILL);
}

absl::Status SiteProcesses::Spawn(const std::vector<LocalSite>& sites, AgentOptions link,
                                  const Serve& serve) {
  HoldSignals();
  // Without this trim, each fork would copy the freed pages as it came to use them.
  malloc_trim(0);
  std::array<int, 2> ends{};
  if (pipe(ends.data()) != 0) return FileError("start a process for site", sites.front().name);
  port_reader_ = Descriptor(ends[0]);
  port_writer_ = Descriptor(ends[1]);
  const auto await_link = [&] {
    LogOnlyProgress();
    int port = 0;
    if (read(port_reader_.number(), &port, sizeof port) != sizeof port) _exit(kExitFailure);
    link.server = Address{"127.0.0.1", port}.ToString();
    return link;
  };
  const int threads = std::max(1, AvailableProcessors() / static_cast<int>(sites.size()));
  const pid_t parent = getpid();
  for (const LocalSite& site : sites) {
    const pid_t pid = fork();
    if (pid == 0) {
      SetThreadLimit(threads);
      link.name = site.name;
      BecomeSite(parent, site.name, [&] { return serve(site, await_link); });
    }
    if (pid < 0) return FileError("start a process for site", site.name);
    running_[pid] = site.name;
  }
  return absl::OkStatus();
}

absl::StatusOr<int> SiteProcesses::Supervise(server::HubServer* server,
                                             const std::function<void()>& run) {
  const std::vector<int> ports(running_.size(), server->address().port);
  RETURN_IF_ERROR(
      WriteAll(port_writer_.number(),
               {reinterpret_cast<const char*>(ports.data()), ports.size() * sizeof(int)},
               "the sites' processes"));
  const auto on_site_exit = [&] {
    if (AnyFailed()) server->LosePatience();
  };
  const SignalWatcher signals([&] { server->Interrupt(); }, on_site_exit);
  run();
  return signals.stop_signal();
}

bool SiteProcesses::AnyFailed() {
  bool failed = false;
  int status = 0;
  for (pid_t pid = 0; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
    const auto site = running_.extract(pid);
    if (site && WIFSIGNALED(status)) {
      Log(Severity::kWarning, absl::StrCat("the process of site ", Quoted(site.mapped()),
                                           " was ended by signal ", WTERMSIG(status)));
    }
    failed |= site && status != 0;
  }
  return failed;
}

}  // namespace flexaladin::cli
