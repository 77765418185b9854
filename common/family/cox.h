// Cox regression. client/models/cox.cc has its loss.
#pragma once

#include <array>
#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

inline constexpr std::array kCoxLinks = {
    LinkUse{&kLogLink, LinkUse::Loss::kCanonical, "hazard ratio"},
};

inline constexpr Family kCox = {
    .id = v1::TableTask::FAMILY_COX,
    .name = "cox",
    .outcome = Family::Outcome::kSurvival,
    .structure = Family::Structure::kRiskSets,
    .links = kCoxLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = MinusLoss,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& outcome) { return outcome.shares.back(); },
    .may_run_off = true,
};

}  // namespace flexaladin
