#pragma once

#include <functional>
#include <thread>

#include "absl/time/time.h"
#include "common/util/mutex.h"

namespace flexaladin {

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
