// A neural network that classifies. client/models/mlp.cc has its loss.
#pragma once

#include <array>
#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

inline constexpr std::array kMlpLinks = {
    LinkUse{&kLogitLink, LinkUse::Loss::kNotConvex, ""},
};

inline constexpr Family kMlp = {
    .id = v1::TableTask::FAMILY_MLP,
    .name = "mlp",
    .outcome = Family::Outcome::kClass,
    .structure = Family::Structure::kNetwork,
    .links = kMlpLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = MinusLoss,
    .greatest_curvature = INFINITY,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = false,
};

}  // namespace flexaladin
