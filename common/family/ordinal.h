// Cumulative regression for ordered levels, as in R's polr. client/models/ordinal.cc has its loss.
#pragma once

#include <array>
#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

inline constexpr std::array kOrdinalLinks = {
    LinkUse{&kLogitLink, LinkUse::Loss::kConvex, "odds ratio"},
    LinkUse{&kProbitLink, LinkUse::Loss::kConvex, ""},
    LinkUse{&kCloglogLink, LinkUse::Loss::kConvex, ""},
};

inline constexpr Family kOrdinal = {
    .id = v1::TableTask::FAMILY_ORDINAL,
    .name = "ordinal",
    .outcome = Family::Outcome::kRank,
    .structure = Family::Structure::kCutPoints,
    .links = kOrdinalLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = MinusLoss,
    .greatest_curvature = INFINITY,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = true,
};

}  // namespace flexaladin
