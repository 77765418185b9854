// The steps of --time-step, in which sites pool their follow-up. Step k ends at k times its width.
#pragma once

#include <cmath>

#include "common/util/text.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

inline constexpr Index kMostSteps = 20'000;

// A time of 1.1 is 11 steps of 0.1, though the division gives a little more.
inline double StepOf(double time, const v1::TableTask& task) {
  constexpr double kRounding = 1e-12;
  return std::ceil(time / task.time_step() * (1 - kRounding));
}

inline double TimeOfStep(double step, const v1::TableTask& task) {
  return ParseNumber(NumberName(step * task.time_step())).value_or(0);
}

}  // namespace flexaladin
