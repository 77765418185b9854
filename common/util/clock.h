#pragma once

#include <chrono>

#include "absl/time/time.h"

namespace flexaladin {

// A clock that never jumps, for deadlines. Its origin means nothing.
inline absl::Time SteadyNow() {
  const std::chrono::nanoseconds ticks = std::chrono::steady_clock::now().time_since_epoch();
  return absl::FromUnixNanos(ticks.count());
}

}  // namespace flexaladin
