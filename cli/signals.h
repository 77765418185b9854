#pragma once

#include <atomic>
#include <functional>
#include <thread>

namespace flexaladin::cli {

// Holds back SIGINT, SIGTERM, SIGHUP and SIGCHLD for a SignalWatcher. Call it before any thread
// starts, since threads inherit the mask.
void HoldSignals();

// Handles the held signals on an ordinary thread, for as long as it lives.
class SignalWatcher {
 public:
  explicit SignalWatcher(std::function<void()> on_stop, std::function<void()> on_child_exit = {});
  ~SignalWatcher();

  // The signal that asked the program to stop, or 0.
  int stop_signal() const { return stop_signal_; }

 private:
  std::atomic<int> stop_signal_ = 0;
  std::atomic<bool> closing_ = false;
  std::thread thread_;
};

}  // namespace flexaladin::cli
