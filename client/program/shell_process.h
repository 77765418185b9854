#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "client/program/shell.h"

namespace flexaladin::client {

// A workload's command in a session of its own. A thread keeps the end of its output, and watches
// for its exit.
class ShellProcess {
 public:
  ShellProcess() = default;
  ~ShellProcess() { Stop(); }

  // `environment` has NAME=VALUE for each variable. If the shell ends before Stop, the thread calls
  // `on_exit` with a phrase such as "exited with code 1".
  absl::Status Start(const std::string& command, std::vector<std::string> environment,
                     std::function<void(std::string)> on_exit);
  pid_t session() const { return shell_; }

  // Sends SIGTERM to every process of the command, and SIGKILL to those that are left two seconds
  // later. Gives the last lines of the standard output and error together.
  std::vector<std::string> Stop();

 private:
  void Watch(const std::function<void(std::string)>& on_exit);
  // Waits up to this long for some output, and says whether any came.
  bool ReadOutput(int timeout_ms);
  void KeepLine(absl::string_view line);

  std::optional<SessionGuard> guard_;
  // The shell is waited for only in Stop, so until then no other session can get its number.
  pid_t shell_ = 0;
  PipeReader output_;
  std::deque<std::string> last_lines_;
  std::atomic<bool> stopping_ = false;
  std::thread watcher_;
};

}  // namespace flexaladin::client
