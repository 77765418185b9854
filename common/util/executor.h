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
  // Work of low priority gets the processors that other work leaves.
  enum class Priority { kNormal, kLow };

  virtual ~Executor() = default;
  virtual void Execute(std::function<void()> work, Priority priority) = 0;
};

// The priority of a series of tasks, such as the steps of one analysis. As in a multilevel feedback
// queue, a series that has computed for long goes on at low priority, so that a short one beside it
// stays quick. If other programs then leave it next to no processor, it gets its priority back for
// a while.
class SeriesPriority {
 public:
  Executor::Priority next() const;
  // Notes a task, which ran at the priority that next() gave.
  void Add(absl::Duration processor_time, absl::Duration elapsed);

 private:
  absl::Duration normal_time_left_ = absl::Milliseconds(250);
  // Of the latest tasks at low priority.
  absl::Duration low_processor_time_;
  absl::Duration low_elapsed_;
};

// One piece of work on an Executor. Until it is done, what the work uses belongs to the work.
class Task {
 public:
  // A task that is done.
  Task() = default;
  // With a null `executor`, the work runs now. The work must not throw. `series`, which may be
  // null, belongs to the work too.
  Task(Executor* executor, std::function<void()> work, SeriesPriority* series = nullptr);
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

  void Execute(std::function<void()> work, Priority priority) override;
  // Has `wake`, which may be empty, called after each piece of work. Once this returns, the
  // function that it replaces is no longer in use.
  void SetWake(std::function<void()> wake);

 private:
  // The threads of one priority, and their work. A thread cannot regain a priority that it has
  // given up.
  struct Lane {
    Condition work_arrived;
    std::deque<std::function<void()>> queue;
    size_t threads = 0;
    size_t working = 0;
  };

  void Serve(Priority priority);
  // Lets go of the mutex while the work runs.
  void RunNext(Lane* lane) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Lane& LaneOf(Priority priority) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return priority == Priority::kLow ? low_ : normal_;
  }

  Mutex mutex_;
  Condition thread_ended_;
  Lane normal_ ABSL_GUARDED_BY(mutex_);
  Lane low_ ABSL_GUARDED_BY(mutex_);
  std::function<void()> wake_ ABSL_GUARDED_BY(mutex_);
  bool closing_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace flexaladin
