// Counts with the variance mean + mean^2 / theta, as in R's glm.nb.
#pragma once

#include <array>
#include <cmath>

#include "common/family/poisson.h"

namespace flexaladin {

// log(1 + x) / x, which is smooth at 0.
inline Jet Log1pOverX(const Jet& x) {
  constexpr double kSmall = 0.02;
  constexpr int kTerms = 12;
  if (x.value > kSmall) return Log1p(x) * Inverse(x);
  Jet series;
  for (int k = kTerms; k > 0; --k) series = -x * series + 1.0 / k;
  return series;
}

// The sum of log(1 + j alpha) for j from 0 to below the count. As a difference of log-gammas it
// would lose every digit as alpha nears 0.
inline Jet RisingLogs(const Jet& alpha, double count) {
  constexpr int kSummed = 16;
  Jet sum;
  for (int j = 1; j < kSummed && j < count; ++j) sum = sum + Log1p(j * alpha);
  if (count <= kSummed) return sum;
  // The other terms come from the Euler-Maclaurin formula.
  const auto up_to = [&](double j) {
    const Jet x = j * alpha;
    const Jet slope = alpha * Inverse(x + 1);
    const Jet square = slope * slope;
    const Jet ends =
        ((-1.0 / 1680 * square + 1.0 / 1260) * square + -1.0 / 360) * square + 1.0 / 12;
    return j * (Log1pOverX(x) + -1) + (j - 0.5) * Log1p(x) + slope * ends;
  };
  return sum + up_to(count) - up_to(kSummed);
}

// The shape is 1 / sqrt(theta), so that Poisson's counts, at 0, are within reach.
inline Jet NegativeBinomialLoss(const Link& /*link*/, const Jet& predictor, const Jet& shape,
                                WeightedOutcome row) {
  const Jet alpha = shape * shape;
  const Jet mean = Exp(predictor);
  const Jet excess = alpha * mean;
  return row.weight * (mean * Log1pOverX(excess) + row.outcome * (Log1p(excess) - predictor) -
                       RisingLogs(alpha, row.outcome));
}

inline constexpr RowModel kNegativeBinomialRows = {
    .loss = PoissonLoss,
    .any_loss = NegativeBinomialLoss,
    .constant = LogFactorial,
    .saturated = SaturatedPoissonLoss,
    .outside_objective = [](WeightedOutcome /*row*/) { return 0.0; },
};

inline constexpr std::array kNegativeBinomialLinks = {
    LinkUse{&kLogLink, LinkUse::Loss::kConvex, "rate ratio"},
};

inline constexpr Family kNegativeBinomial = {
    .id = v1::TableTask::FAMILY_NEGATIVE_BINOMIAL,
    .name = "negative-binomial",
    .outcome = Family::Outcome::kCount,
    .structure = Family::Structure::kRows,
    .links = kNegativeBinomialLinks,
    .dispersion = Family::Dispersion::kShape,
    .rows = &kNegativeBinomialRows,
    .log_likelihood = MinusLoss,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& outcome) { return outcome.mean; },
    .may_run_off = true,
};

}  // namespace flexaladin
