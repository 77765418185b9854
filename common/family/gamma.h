// Gamma regression, for a positive outcome whose spread grows with its mean.
#pragma once

#include <array>
#include <cmath>

#include "common/family/family.h"
#include "common/math/distributions.h"

namespace flexaladin {

inline RowLoss GammaLoss(double predictor, double outcome) {
  const double ratio = outcome * std::exp(-predictor);
  return {ratio + predictor, 1 - ratio, ratio};
}

inline Jet AnyGammaLoss(const Link& link, const Jet& predictor, const Jet& /*shape*/,
                        WeightedOutcome row) {
  const Jet log_mean = link.log_mean(predictor);
  return row.weight * (row.outcome * Exp(-log_mean) + log_mean);
}

// As in R, the dispersion in this is the mean deviance.
inline double GammaLogLikelihood(const FitTotals& fit) {
  const double shape = fit.weight / (2 * fit.loss);
  return fit.weight * (shape * std::log(shape) - LogGamma(shape) - shape) - shape * fit.loss;
}

inline constexpr RowModel kGammaRows = {
    .loss = GammaLoss,
    .any_loss = AnyGammaLoss,
    .constant = [](double outcome) { return -1 - std::log(outcome); },
    .saturated = [](double /*outcome*/) { return 0.0; },
    .outside_objective = [](WeightedOutcome row) { return row.weight * std::log(row.outcome); },
};

inline constexpr std::array kGammaLinks = {
    LinkUse{&kLogLink, LinkUse::Loss::kConvex, "ratio of means"},
    LinkUse{&kIdentityLink, LinkUse::Loss::kNotConvex, ""},
};

inline constexpr Family kGamma = {
    .id = v1::TableTask::FAMILY_GAMMA,
    .name = "gamma",
    .outcome = Family::Outcome::kPositive,
    .structure = Family::Structure::kRows,
    .links = kGammaLinks,
    .dispersion = Family::Dispersion::kPearson,
    .rows = &kGammaRows,
    .log_likelihood = GammaLogLikelihood,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& /*outcome*/) { return 1.0; },
    .may_run_off = false,
};

}  // namespace flexaladin
