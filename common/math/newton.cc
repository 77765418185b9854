#include "common/math/newton.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"

namespace flexaladin {

NewtonStep MakeNewtonStep(double loss, const Vector& gradient, const Curvature& hessian,
                          const std::vector<Index>& free) {
  NewtonStep step{loss, gradient, Vector::Zero(gradient.size())};
  if (!gradient.allFinite() || !hessian.values().allFinite()) step.loss = NAN;
  if (free.empty() || !std::isfinite(step.loss)) return step;

  Curvature curvature = Curvature::Dense(hessian.ToMatrix()(free, free));
  step.convex = IsPositiveSemidefinite(curvature);
  if (!step.convex) curvature = FlipNegativeCurvature(std::move(curvature));
  const SymmetricSolver solver(curvature);
  step.rank = static_cast<double>(solver.rank());
  const Vector slope = gradient(free);
  Vector move = -solver.Solve(slope);
  if (solver.rank() < move.size()) {
    // A slope in a direction without curvature must not pass for a minimum.
    const double usual = curvature.ToDiagonal().mean();
    move -= (slope + curvature * move) / (usual > 0 ? usual : 1);
  }
  step.move(free) = move;
  return step;
}

void NewtonSearch::Advance(const NewtonStep& step) {
  constexpr int kMostEvaluations = 200;
  constexpr double kLeastShare = 1e-20;
  const bool first = evaluations_++ == 0;
  if (first) first_rank_ = step.rank;
  if (idle_evaluations_ > 0) ++idle_evaluations_;
  if (std::isfinite(step.loss) && (first || Improves(step))) {
    Accept(step);
  } else if (first) {
    failed_ = true;
    return;
  } else {
    // Backtracks to the least of the parabola through both values and the first slope.
    const double promised = share_ * Decrement();
    const double least = promised / (2 * (step.loss - best_.loss + promised));
    share_ *= least > 0.1 ? std::min(least, 0.5) : 0.1;
  }
  point_ = base_ + share_ * best_.move;
  failed_ = !converged_ && (evaluations_ == kMostEvaluations || share_ < kLeastShare ||
                            !(point_.array().abs() <= kMaxMagnitude).all());
}

// Near the minimum a fall is lost in rounding, and the slope decides in its place.
bool NewtonSearch::Improves(const NewtonStep& step) const {
  constexpr double kLeastFall = 1e-4;
  constexpr double kValueNoise = 1e-7;
  const double rise = step.loss - best_.loss;
  return rise <= -kLeastFall * share_ * Decrement() ||
         (rise <= kValueNoise * (std::abs(best_.loss) + 1) &&
          step.gradient.dot(best_.move) <= Decrement() / 2);
}

void NewtonSearch::Accept(const NewtonStep& step) {
  // What the loss may still gain, as a share of it and of the weight.
  constexpr double kNegligibleShare = 1e-12;
  constexpr double kShortMove = 1e-4;
  // After this many idle evaluations the flat directions only jitter, as rows cross the negligible
  // chance.
  constexpr int kMostIdle = 20;
  base_ = point_;
  best_ = step;
  share_ = 1;
  // The square of a step's length in standard errors.
  constexpr double kLooseDecrement = 0.1;
  const bool idle =
      step.convex &&
      Decrement() <= (options_.loose ? kLooseDecrement
                                     : kNegligibleShare * (std::abs(step.loss) + options_.weight));
  if (idle && idle_evaluations_ == 0) idle_evaluations_ = 1;
  converged_ =
      idle && (!options_.until_flat || idle_evaluations_ > kMostIdle ||
               (step.move.array().abs() <= kShortMove * base_.array().abs().max(1.0)).all());
  if (converged_) return;
  for (const Index j : options_.spreads) {
    const double size = std::abs(base_[j]);
    const bool inwards = base_[j] * step.move[j] < 0;
    const double reach = inwards ? (step.convex ? 1.25 : 0.5) * size : size + 0.25;
    if (reach < share_ * std::abs(step.move[j])) share_ = reach / std::abs(step.move[j]);
  }
}

double NewtonSearch::distance() const { return (point_ - base_).lpNorm<Eigen::Infinity>(); }

std::vector<Index> FirstIndices(Index count) {
  std::vector<Index> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

}  // namespace flexaladin
