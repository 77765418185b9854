// What both sides need of nonlinear.proto.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>

#include "absl/strings/str_cat.h"

namespace flexaladin {

// As in CondensedReport.
inline constexpr double kLinkSoftness = 1e-5;

// The most conflicts in one site's Conclusion.
inline constexpr int kMaxConflicts = 20;

// The step lengths of Search.trials.
inline constexpr int kTrialSteps = 32;
inline double TrialStepLength(int k) {
  constexpr int kLastFine = 11;
  return k <= kLastFine ? std::pow(0.8, k) : std::ldexp(std::pow(0.8, kLastFine), kLastFine - k);
}

// The least size that an error in the Lagrangian's gradient is measured against: 1 in the weighted
// objective, or 100 in the user's own if that is less.
inline double LeastForce(double objective_weight) {
  return objective_weight > 0 ? std::min(1.0, 100 * objective_weight) : 1;
}

// The unit for numbers of this size: a power of 2, and 1 for any moderate size.
inline double UnitForSize(double size) {
  constexpr double kModerate = 100;
  if (!(size > 0) || (size >= 1 / kModerate && size <= kModerate)) return 1;
  return std::exp2(std::round(std::log2(std::clamp(size, 1e-30, 1e30))));
}

// The unit of a variable. Only bounds show that it is small, since a start may be so by chance, and
// only its start shows that it is large, since a bound may be loose.
inline double UnitOfVariable(double start, double lower, double upper) {
  const double most = std::max(std::abs(lower), std::abs(upper));
  return UnitForSize(
      std::min(most, std::max(1.0, std::abs(std::min(std::max(start, lower), upper)))));
}

// The name of a parameter that was given none. `index` counts from 0.
inline std::string UsualParameterName(int64_t index) { return absl::StrCat("x", index + 1); }

}  // namespace flexaladin
