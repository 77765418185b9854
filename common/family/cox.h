// Cox regression. client/models/cox.cc has its loss.
#pragma once

#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

inline constexpr Family kCox = {
    .id = v1::TableTask::FAMILY_COX,
    .name = "cox",
    .ratio_name = "hazard ratio",
    .outcome = Family::Outcome::kSurvival,
    .structure = Family::Structure::kRiskSets,
    .link = &kLogLink,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& outcome) { return outcome.shares.back(); },
    .may_run_off = true,
};

}  // namespace flexaladin
