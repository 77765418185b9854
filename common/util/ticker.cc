#include "common/util/ticker.h"

#include <utility>

#include "common/util/clock.h"

namespace flexaladin {

Ticker::Ticker(absl::Duration pause, std::function<void()> tick)
    : thread_([this, pause, tick = std::move(tick)] {
        while (Sleep(pause)) tick();
      }) {}

Ticker::~Ticker() {
  {
    const Lock lock(&mutex_);
    stopping_ = true;
  }
  stop_asked_.WakeOne();
  thread_.join();
}

bool Ticker::Sleep(absl::Duration pause) {
  const Lock lock(&mutex_);
  const absl::Time until = SteadyNow() + pause;
  while (!stopping_ && SteadyNow() < until) stop_asked_.Wait(&mutex_, until - SteadyNow());
  return !stopping_;
}

}  // namespace flexaladin
