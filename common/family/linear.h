// Least squares.
#pragma once

#include "common/family/family.h"

namespace flexaladin {

inline RowLoss LinearLoss(double predictor, double outcome) {
  const double error = predictor - outcome;
  return {error * error / 2, error, 1};
}

inline constexpr RowModel kLinearRows = {
    .loss = LinearLoss,
    .constant = [](double /*outcome*/) { return 0.0; },
    .saturated = [](double /*outcome*/) { return 0.0; },
};

inline constexpr Family kLinear = {
    .id = v1::TableTask::FAMILY_LINEAR,
    .name = "linear",
    .ratio_name = "",
    .outcome = Family::Outcome::kMeasurement,
    .structure = Family::Structure::kRows,
    .link = &kIdentityLink,
    .dispersion = Family::Dispersion::kResidual,
    .rows = &kLinearRows,
    .greatest_curvature = 1,
    .typical_curvature = [](const OutcomeTotals& /*outcome*/) { return 1.0; },
    .may_run_off = false,
};

}  // namespace flexaladin
