// Logistic regression, and other binomial models. The outcome is the share of events.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

// Written in terms of the predictor's lean towards the wrong class, so that nothing overflows,
// and a confident right answer keeps its tiny slope instead of rounding to zero.
inline RowLoss LogisticLoss(double predictor, double outcome) {
  const double sign = outcome < 0.5 ? 1 : -1;
  const double wrong_share = std::min(outcome, 1 - outcome);
  const double lean = sign * predictor;
  const double odds = std::exp(-std::abs(lean));
  const double likelier = 1 / (1 + odds);
  // log1p(odds), from a quicker function and what rounding took from its argument.
  const double log_total = std::log(1 + odds) + (odds - ((1 + odds) - 1)) * likelier;
  return {std::max(lean, 0.0) + log_total - wrong_share * lean,
          sign * ((lean > 0 ? likelier : odds * likelier) - wrong_share),
          odds * likelier * likelier};
}

inline Jet AnyBinomialLoss(const Link& link, const Jet& predictor, const Jet& /*shape*/,
                           WeightedOutcome row) {
  const Jet events = row.outcome > 0 ? row.outcome * link.log_mean(predictor) : Jet();
  const Jet others = row.outcome < 1 ? (1 - row.outcome) * link.log_complement(predictor) : Jet();
  return -row.weight * (events + others);
}

inline double SaturatedBinomialLoss(double share) {
  return share > 0 && share < 1 ? -share * std::log(share) - (1 - share) * std::log1p(-share) : 0;
}

inline constexpr RowModel kLogisticRows = {
    .loss = LogisticLoss,
    .any_loss = AnyBinomialLoss,
    .constant = [](double /*outcome*/) { return 0.0; },
    .saturated = SaturatedBinomialLoss,
    .outside_objective = [](WeightedOutcome /*row*/) { return 0.0; },
};

inline constexpr std::array kLogisticLinks = {
    LinkUse{&kLogitLink, LinkUse::Loss::kCanonical, "odds ratio"},
    LinkUse{&kProbitLink, LinkUse::Loss::kConvex, ""},
    LinkUse{&kCloglogLink, LinkUse::Loss::kConvex, "hazard ratio"},
    LinkUse{&kLogLink, LinkUse::Loss::kConvex, "risk ratio"},
    LinkUse{&kIdentityLink, LinkUse::Loss::kConvex, ""},
};

inline constexpr Family kLogistic = {
    .id = v1::TableTask::FAMILY_LOGISTIC,
    .name = "logistic",
    .outcome = Family::Outcome::kEvent,
    .structure = Family::Structure::kRows,
    .links = kLogisticLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = &kLogisticRows,
    .log_likelihood = MinusLoss,
    .greatest_curvature = 0.25,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = true,
};

}  // namespace flexaladin
