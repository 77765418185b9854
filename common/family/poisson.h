// Poisson regression.
#pragma once

#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

inline RowLoss PoissonLoss(double predictor, double outcome) {
  const double mean = std::exp(predictor);
  return {mean - outcome * predictor, mean - outcome, mean};
}

inline double LogFactorial(double count) {
  int sign = 0;
  return lgamma_r(count + 1, &sign);
}

inline double SaturatedPoissonLoss(double count) {
  return count > 0 ? PoissonLoss(std::log(count), count).value + LogFactorial(count) : 0;
}

inline constexpr RowModel kPoissonRows = {
    .loss = PoissonLoss,
    .constant = LogFactorial,
    .saturated = SaturatedPoissonLoss,
};

inline constexpr Family kPoisson = {
    .id = v1::TableTask::FAMILY_POISSON,
    .name = "poisson",
    .ratio_name = "rate ratio",
    .outcome = Family::Outcome::kCount,
    .structure = Family::Structure::kRows,
    .link = &kLogLink,
    .dispersion = Family::Dispersion::kOne,
    .rows = &kPoissonRows,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& outcome) { return outcome.mean; },
    .may_run_off = true,
};

}  // namespace flexaladin
