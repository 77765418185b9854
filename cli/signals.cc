#include "cli/signals.h"

#include <pthread.h>

#include <csignal>
#include <utility>

namespace flexaladin::cli {
namespace {

sigset_t HeldSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGINT, SIGTERM, SIGCHLD}) sigaddset(&signals, signal);
  // Under nohup, a hang-up stays ignored.
  struct sigaction hang_up {};
  sigaction(SIGHUP, nullptr, &hang_up);
  if (hang_up.sa_handler != SIG_IGN) sigaddset(&signals, SIGHUP);
  return signals;
}

}  // namespace

void HoldSignals() {
  std::signal(SIGCHLD, SIG_DFL);
  const sigset_t signals = HeldSignals();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

SignalWatcher::SignalWatcher(std::function<void()> on_stop, std::function<void()> on_child_exit)
    : thread_([this, stop = std::move(on_stop), child_exit = std::move(on_child_exit)] {
        const sigset_t signals = HeldSignals();
        int signal = 0;
        while (sigwait(&signals, &signal) == 0 && !closing_) {
          if (signal != SIGCHLD) {
            stop_signal_ = signal;
            stop();
          } else if (child_exit) {
            child_exit();
          }
        }
      }) {}

SignalWatcher::~SignalWatcher() {
  closing_ = true;
  pthread_kill(thread_.native_handle(), SIGCHLD);
  thread_.join();
}

}  // namespace flexaladin::cli
