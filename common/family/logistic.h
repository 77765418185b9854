// Logistic regression.
#pragma once

#include <algorithm>
#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

// Written in terms of the predictor's lean towards the wrong class, so that nothing overflows,
// and a confident right answer keeps its tiny slope instead of rounding to zero.
inline RowLoss LogisticLoss(double predictor, double outcome) {
  const double sign = 1 - 2 * outcome;
  const double lean = sign * predictor;
  const double odds = std::exp(-std::abs(lean));
  const double likelier = 1 / (1 + odds);
  return {std::max(lean, 0.0) + std::log1p(odds), sign * (lean > 0 ? likelier : odds * likelier),
          odds * likelier * likelier};
}

inline constexpr RowModel kLogisticRows = {
    .loss = LogisticLoss,
    .constant = [](double /*outcome*/) { return 0.0; },
    .saturated = [](double /*outcome*/) { return 0.0; },
};

inline constexpr Family kLogistic = {
    .id = v1::TableTask::FAMILY_LOGISTIC,
    .name = "logistic",
    .ratio_name = "odds ratio",
    .outcome = Family::Outcome::kEvent,
    .structure = Family::Structure::kRows,
    .link = &kLogitLink,
    .dispersion = Family::Dispersion::kOne,
    .rows = &kLogisticRows,
    .greatest_curvature = 0.25,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = true,
};

}  // namespace flexaladin
