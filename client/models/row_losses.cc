#include "client/models/row_losses.h"

namespace flexaladin::client {

RowLosses::RowLosses(const Family& family, const LinkUse& use, bool shaped)
    : family_(&family),
      use_(&use),
      shaped_(shaped),
      negligible_(family.may_run_off && !use.link->is_identity ? kNegligibleChance : 0) {
  if (family.outcome != Family::Outcome::kMeasurement) least_ = use.link->predictor_of(0);
  if (family.has_event()) greatest_ = use.link->predictor_of(1);
}

// Past the end of the range some rows' losses go on falling, as a count of 0 does with a negative
// mean. A wall keeps the minimum near and smooth, where IsImpossible then shows it.
Jet RowLosses::AnyLoss(double predictor, double shape, WeightedOutcome row) const {
  constexpr double kWall = 5;
  const Jet loss = family_->rows->any_loss(*use_->link, Jet::OfA(predictor), Jet::OfB(shape), row);
  if (!IsImpossible(predictor)) return loss;
  const Jet beyond = Jet::OfA(predictor - std::clamp(predictor, least_, greatest_));
  return loss + kWall * row.weight * beyond * beyond;
}

// A slope is (mean - outcome) mean' / variance, so that of an outcome of 0, times mean' / mean, is
// the expected mean'^2 / variance. Unlike that quotient, it keeps its digits in the tails.
double RowLosses::ExpectedCurvature(const Jet& loss, double predictor, double shape,
                                    double weight) const {
  const bool canonical = use_->loss == LinkUse::Loss::kCanonical;
  if (canonical || (loss.a == 0 && loss.aa == 0) || IsImpossible(predictor))
    return std::max(0.0, loss.aa);
  const Jet at = Jet::OfA(predictor);
  return use_->link->log_mean(at).a *
         family_->rows->any_loss(*use_->link, at, {shape}, {0, weight}).a;
}

}  // namespace flexaladin::client
