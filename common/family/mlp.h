// A neural network that classifies. client/models/mlp.cc has its loss.
#pragma once

#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

inline constexpr Family kMlp = {
    .id = v1::TableTask::FAMILY_MLP,
    .name = "mlp",
    .ratio_name = "",
    .outcome = Family::Outcome::kClass,
    .structure = Family::Structure::kNetwork,
    .link = &kLogitLink,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .greatest_curvature = INFINITY,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = false,
};

}  // namespace flexaladin
