// Work on several threads.
#pragma once

#include <cstdint>
#include <functional>
#include <thread>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/util/mutex.h"

namespace flexaladin {

// The most threads that ParallelFor uses. The default is the processors available to the process.
void SetThreadLimit(int threads);
int ThreadLimit();
// The processors that this process may run on, but no more than its CPU quota, rounded up.
int AvailableProcessors();

// Calls `work(k)` for each k below `count`, on several threads if there is more than one.
void ParallelFor(int64_t count, const std::function<void(int64_t)>& work);

// Passes a stream of items through stages, on several threads.
// The caller keeps one item for each worker, and each function is told whose item to work on.
struct Pipeline {
  struct Stage {
    // Whether it gets the items one at a time, in the order in which they were taken.
    bool in_order = false;
    std::function<absl::Status(int worker)> run;
  };

  // Ends with the error of the earliest item that has one, whatever the number of workers.
  absl::Status Run(int workers) const;

  // Makes the next item, or gives false at the end. It is called by one worker at a time.
  std::function<absl::StatusOr<bool>(int worker)> take;
  std::vector<Stage> stages;
};

// Calls a function on a thread of its own, with a pause before each call, for as long as it lives.
class Ticker {
 public:
  Ticker(absl::Duration pause, std::function<void()> tick);
  // Waits for a call that has begun.
  ~Ticker();

 private:
  // Sleeps, and gives false once the ticker is to stop.
  bool Sleep(absl::Duration pause);

  Mutex mutex_;
  Condition stop_asked_;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace flexaladin
