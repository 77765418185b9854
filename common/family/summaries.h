// The analyses without parameters. descriptive_table.h and survival_curves.h in common/statistic
// compute them.
#pragma once

#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

inline constexpr Family kDescribe = {
    .id = v1::TableTask::FAMILY_DESCRIBE,
    .name = "describe",
    .outcome = Family::Outcome::kGroup,
    .structure = Family::Structure::kSums,
    .links = {},
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = NoLikelihood,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& /*outcome*/) { return 1.0; },
    .may_run_off = false,
};

inline constexpr Family kKaplanMeier = {
    .id = v1::TableTask::FAMILY_KAPLAN_MEIER,
    .name = "kaplan-meier",
    .outcome = Family::Outcome::kSurvival,
    .structure = Family::Structure::kSums,
    .links = {},
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = NoLikelihood,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& /*outcome*/) { return 1.0; },
    .may_run_off = false,
};

}  // namespace flexaladin
