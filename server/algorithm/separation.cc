#include "server/algorithm/separation.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/math/linear_algebra.h"
#include "server/algorithm/method.h"

namespace flexaladin::server {

Vector SeparationExtrapolator::Extend(const Step& step) {
  // Running off, the curvature along a step falls to 1/e of the last; near an optimum it settles.
  constexpr double kFallen = 0.6;
  // A leap goes this many times the way so far, but within this share of a standard error.
  constexpr double kLength = 2;
  constexpr double kStandardErrors = 0.3;
  // A decrement that is rounding, and a step that is not.
  constexpr double kAtRest = 1e-14;
  constexpr double kDrift = 1e-3;
  const Vector move = step.to - step.from;
  const std::optional<Curvature> before = std::exchange(last_hessian_, step.hessian);
  const bool lost_rank = step.rank < std::exchange(last_rank_, step.rank);
  if (std::exchange(retreating_, false)) return step.from + boldness_ * move;
  const double decrement = std::max(0.0, move.dot(step.hessian * move));
  // Rows with a trace of weight can hold a coefficient at rest, if the direction that would free it
  // is already too flat to step in. So the steps' end calls for one more leap.
  const bool at_rest = decrement < kAtRest;
  highest_rank_ = std::max(highest_rank_, step.rank);
  const bool last_push = at_rest && step.rank < highest_rank_ && step.rank < rank_at_last_push_;
  if (last_push) rank_at_last_push_ = step.rank;
  const bool fading =
      before && decrement < gate_ && (lost_rank || decrement < kFallen * move.dot(*before * move));
  // Older agents count no chance as 0, so their rows must be pushed until they underflow.
  const bool drifting = at_rest && RelativeDistance(step.from, step.to) > kDrift;
  if (!fading && !last_push && !drifting) return step.to;

  gate_ = decrement / 4;
  if (!refuge_) {
    refuge_ = step.from;
    value_at_refuge_ = step.value;
  }
  const Vector flat = FlatPart(step, decrement);
  const double errors = std::sqrt(std::max(0.0, flat.dot(step.hessian * flat)));
  const double length = errors * kLength > kStandardErrors ? kStandardErrors / errors : kLength;
  return step.to + boldness_ * length * flat;
}

// Multiplying by (H + s A)^-1 s A keeps the directions in which H has fallen below a share s of A,
// and shrinks the others. The separated rows weigh about the decrement, and the others about 1, so
// s lies between them.
Vector SeparationExtrapolator::FlatPart(const Step& step, double decrement) {
  // s is this far below the geometric mean of the two, but large enough to solve with.
  constexpr double kBelowTheMean = 1e-2;
  constexpr double kLeastShare = 1e-7;
  const double share = std::max(kBelowTheMean * std::sqrt(decrement), kLeastShare);
  const Curvature& all = step.all_hessians;
  const Curvature weak = Curvature::FromValues(all.form(), all.dimension(), share * all.values());
  const SymmetricSolver filter(Curvature(weak) += step.hessian);
  return filter.Solve(weak * filter.Solve(weak * (step.to - step.start)));
}

std::optional<Vector> SeparationExtrapolator::Retreat(double value) {
  // Reports from different rounds make the sum wander a little.
  constexpr double kSlack = 10;
  if (!(value > 2 * std::abs(value_at_refuge_) + kSlack)) return std::nullopt;
  if (!std::exchange(retreating_, true)) boldness_ = std::max(boldness_ / 2, 0.01);
  gate_ = kFirstGate;
  rank_at_last_push_ = std::numeric_limits<Index>::max();
  return refuge_;
}

}  // namespace flexaladin::server
