// The standard mutex with Clang's lock annotations, which scripts/lint.sh checks. Abseil's own
// would time its waits by the wall clock, which can jump.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <mutex>

#include "absl/base/thread_annotations.h"
#include "absl/time/time.h"

namespace flexaladin {

class ABSL_LOCKABLE Mutex {
 public:
  void lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() { mutex_.lock(); }
  void unlock() ABSL_UNLOCK_FUNCTION() { mutex_.unlock(); }

 private:
  friend class Condition;
  std::mutex mutex_;
};

class ABSL_SCOPED_LOCKABLE Lock {
 public:
  explicit Lock(Mutex* mutex) ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex) : mutex_(mutex) {
    mutex_->lock();
  }
  Lock(const Lock&) = delete;
  Lock& operator=(const Lock&) = delete;
  ~Lock() ABSL_UNLOCK_FUNCTION() { mutex_->unlock(); }

 private:
  Mutex* mutex_;
};

class Condition {
 public:
  // A wait may return early, so call it in a loop.
  void Wait(Mutex* mutex, absl::Duration timeout = absl::InfiniteDuration())
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    // A longer time could overflow the clock.
    constexpr absl::Duration kLongestWait = absl::Hours(1);
    std::unique_lock held(mutex->mutex_, std::adopt_lock);
    condition_.wait_for(held, absl::ToChronoNanoseconds(std::min(timeout, kLongestWait)));
    held.release();
  }
  void WakeOne() { condition_.notify_one(); }
  void WakeAll() { condition_.notify_all(); }

 private:
  std::condition_variable condition_;
};

}  // namespace flexaladin
