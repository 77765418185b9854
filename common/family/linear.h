// Least squares.
#pragma once

#include <array>
#include <cmath>
#include <numbers>

#include "common/family/family.h"

namespace flexaladin {

inline RowLoss LinearLoss(double predictor, double outcome) {
  const double error = predictor - outcome;
  return {error * error / 2, error, 1};
}

// A weight divides the row's variance.
inline Jet AnyLinearLoss(const Link& link, const Jet& predictor, const Jet& log_sd,
                         WeightedOutcome row) {
  const Jet error = (link.Mean(predictor) + -row.outcome) * Exp(-log_sd);
  return row.weight / 2 * error * error + log_sd;
}

inline double LinearLogLikelihood(const FitTotals& fit) {
  return -fit.rows / 2 * (std::log(4 * std::numbers::pi * fit.loss / fit.rows) + 1);
}

inline constexpr RowModel kLinearRows = {
    .loss = LinearLoss,
    .any_loss = AnyLinearLoss,
    .constant = [](double /*outcome*/) { return 0.0; },
    .saturated = [](double /*outcome*/) { return 0.0; },
    .outside_objective = [](WeightedOutcome row) { return -std::log(row.weight) / 2; },
};

inline constexpr std::array kLinearLinks = {
    LinkUse{&kIdentityLink, LinkUse::Loss::kCanonical, ""},
    LinkUse{&kLogLink, LinkUse::Loss::kNotConvex, "ratio of means"},
};

inline constexpr Family kLinear = {
    .id = v1::TableTask::FAMILY_LINEAR,
    .name = "linear",
    .outcome = Family::Outcome::kMeasurement,
    .structure = Family::Structure::kRows,
    .links = kLinearLinks,
    .dispersion = Family::Dispersion::kResidual,
    .rows = &kLinearRows,
    .log_likelihood = LinearLogLikelihood,
    .greatest_curvature = 1,
    .typical_curvature = [](const OutcomeTotals& /*outcome*/) { return 1.0; },
    .may_run_off = false,
};

}  // namespace flexaladin
