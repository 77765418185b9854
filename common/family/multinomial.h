// Multinomial logistic regression. client/models/multinomial.cc has its loss.
#pragma once

#include <array>

#include "common/family/family.h"

namespace flexaladin {

inline constexpr std::array kMultinomialLinks = {
    LinkUse{&kLogitLink, LinkUse::Loss::kCanonical, "odds ratio"},
};

inline constexpr Family kMultinomial = {
    .id = v1::TableTask::FAMILY_MULTINOMIAL,
    .name = "multinomial",
    .outcome = Family::Outcome::kClass,
    .structure = Family::Structure::kClasses,
    .links = kMultinomialLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = MinusLoss,
    .greatest_curvature = 0.5,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = true,
};

}  // namespace flexaladin
