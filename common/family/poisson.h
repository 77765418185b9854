// Poisson regression.
#pragma once

#include <array>
#include <cmath>

#include "common/family/family.h"
#include "common/math/distributions.h"

namespace flexaladin {

inline RowLoss PoissonLoss(double predictor, double outcome) {
  const double mean = std::exp(predictor);
  return {mean - outcome * predictor, mean - outcome, mean};
}

inline Jet AnyPoissonLoss(const Link& link, const Jet& predictor, const Jet& /*shape*/,
                          WeightedOutcome row) {
  const Jet counted = row.outcome > 0 ? row.outcome * link.log_mean(predictor) : Jet();
  return row.weight * (link.Mean(predictor) - counted);
}

inline double LogFactorial(double count) { return LogGamma(count + 1); }

inline double SaturatedPoissonLoss(double count) {
  return count > 0 ? PoissonLoss(std::log(count), count).value + LogFactorial(count) : 0;
}

inline constexpr RowModel kPoissonRows = {
    .loss = PoissonLoss,
    .any_loss = AnyPoissonLoss,
    .constant = LogFactorial,
    .saturated = SaturatedPoissonLoss,
    .outside_objective = [](WeightedOutcome /*row*/) { return 0.0; },
};

inline constexpr std::array kPoissonLinks = {
    LinkUse{&kLogLink, LinkUse::Loss::kCanonical, "rate ratio"},
    LinkUse{&kIdentityLink, LinkUse::Loss::kConvex, ""},
};

inline constexpr Family kPoisson = {
    .id = v1::TableTask::FAMILY_POISSON,
    .name = "poisson",
    .outcome = Family::Outcome::kCount,
    .structure = Family::Structure::kRows,
    .links = kPoissonLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = &kPoissonRows,
    .log_likelihood = MinusLoss,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& outcome) { return outcome.mean; },
    .may_run_off = true,
};

}  // namespace flexaladin
