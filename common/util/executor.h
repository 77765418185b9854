// How a state machine has long work done without stopping to wait for it.
#pragma once

#include <cstddef>
#include <deque>
#include <functional>
#include <memory>

#include "common/util/mutex.h"

namespace flexaladin {

// Runs work apart from a state machine, and afterwards wakes that machine's driver. The service has
// a ThreadPool, and the simulator runs the work at a later virtual time.
class Executor {
 public:
  virtual ~Executor() = default;
  virtual void Execute(std::function<void()> work) = 0;
};

// One piece of work on an Executor. Until it is done, what the work uses belongs to the work.
class Task {
 public:
  // A task that is done.
  Task() = default;
  // With a null `executor`, the work runs now. The work must not throw.
  Task(Executor* executor, std::function<void()> work);
  Task(Task&&) = default;
  Task& operator=(Task&& other) noexcept;
  // Drops work that has not begun, and waits for work that has.
  ~Task();

  bool done() const;
  // Returns once the work is done. If it has not begun, it runs on this thread.
  void Wait();

 private:
  class State;
  std::shared_ptr<State> state_;
};

// Gives each piece of work a thread at once, so short work never waits behind long work. The
// callers limit how much there is. Thread-safe.
class ThreadPool final : public Executor {
 public:
  // Waits for all work.
  ~ThreadPool() override;

  void Execute(std::function<void()> work) override;
  // Has `wake`, which may be empty, called after each piece of work. Once this returns, the
  // function that it replaces is no longer in use.
  void SetWake(std::function<void()> wake);

 private:
  void Serve();
  // Lets go of the mutex while the work runs.
  void RunNext() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_;
  Condition work_arrived_;
  Condition thread_ended_;
  std::deque<std::function<void()>> queue_ ABSL_GUARDED_BY(mutex_);
  std::function<void()> wake_ ABSL_GUARDED_BY(mutex_);
  size_t threads_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t working_ ABSL_GUARDED_BY(mutex_) = 0;
  bool closing_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace flexaladin
