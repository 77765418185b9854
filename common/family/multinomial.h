// Multinomial logistic regression. client/models/multinomial.cc has its loss.
#pragma once

#include "common/family/family.h"

namespace flexaladin {

inline constexpr Family kMultinomial = {
    .id = v1::TableTask::FAMILY_MULTINOMIAL,
    .name = "multinomial",
    .ratio_name = "odds ratio",
    .outcome = Family::Outcome::kClass,
    .structure = Family::Structure::kClasses,
    .link = &kLogitLink,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .greatest_curvature = 0.5,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = true,
};

}  // namespace flexaladin
