// Poisson regression's estimates, with errors for a variance that is any multiple of the mean.
#pragma once

#include <cmath>

#include "common/family/poisson.h"

namespace flexaladin {

inline constexpr Family kQuasiPoisson = {
    .id = v1::TableTask::FAMILY_QUASIPOISSON,
    .name = "quasipoisson",
    .outcome = Family::Outcome::kAmount,
    .structure = Family::Structure::kRows,
    .links = kPoissonLinks,
    .dispersion = Family::Dispersion::kPearson,
    .rows = &kPoissonRows,
    .log_likelihood = NoLikelihood,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& outcome) { return outcome.mean; },
    .may_run_off = true,
};

}  // namespace flexaladin
