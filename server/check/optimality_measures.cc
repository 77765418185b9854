#include "server/check/optimality_measures.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"

namespace flexaladin::server {
namespace {

// The relative rounding error of a number that a few operations have made.
constexpr double kRoundedNumber = 20 * std::numeric_limits<double>::epsilon();

// A parameter at a bound is cut loose from the others first. Its negative curvature is harmless,
// and flipping it with theirs would spoil Newton's step.
Curvature MakeConvex(const Curvature& block, const Eigen::ArrayXd& free) {
  if (block.form() != Curvature::Form::kDense || free.all()) return FlipNegativeCurvature(block);
  Matrix loose = free.matrix().asDiagonal() * block.ToMatrix() * free.matrix().asDiagonal();
  loose.diagonal() = block.ToDiagonal();
  return FlipNegativeCurvature(Curvature::Dense(loose));
}

// The share of a step that stays within the bounds and the inequalities.
double ShareInside(const Constraints& constraints, const Vector& point, const Vector& step,
                   const Indices& slack_rows) {
  double share = 1;
  for (Index j = 0; j < step.size(); ++j) {
    const double bound = step[j] > 0 ? constraints.upper[j] : constraints.lower[j];
    if (step[j] != 0) share = std::min(share, (bound - point[j]) / step[j]);
  }
  for (const Index k : slack_rows) {
    if (const double rise = constraints.rows.row(k).dot(step); rise > 0)
      share =
          std::min(share, (constraints.right_side[k] - constraints.rows.row(k).dot(point)) / rise);
  }
  return std::max(share, 0.0);
}

}  // namespace

OptimalityMeasures::OptimalityMeasures(PooledModel model, const MinimisationProblem* problem)
    : model_(std::move(model)), problem_(problem) {
  const Eigen::ArrayXd free = IsFree().cast<double>();
  curvature_ = model_.hessian.Map([&](const Curvature& block, Index first) {
    if (IsPositiveSemidefinite(block)) return block;
    indefinite_ = true;
    return MakeConvex(block, free.segment(first, block.dimension()));
  });
  diagonal_ = curvature_.Diagonal();
  newton_ = SolveQp(curvature_, model_.gradient, model_.point, problem_->constraints);
  gain_ = newton_.solved ? GainOf(NewtonStep()) : INFINITY;
}

// A loss counts too: the point then owes its low value to missing a row.
double OptimalityMeasures::GainOf(const Vector& step) const {
  return std::abs(step.dot(model_.gradient + curvature_ * step / 2));
}

Vector OptimalityMeasures::NewtonStep() const {
  return newton_.solved ? Vector(newton_.point - model_.point) : Vector::Zero(model_.point.size());
}

double OptimalityMeasures::Scale() const {
  const Vector way = (model_.point - problem_->start).cwiseAbs();
  const double linear = model_.gradient.cwiseAbs().dot(way);
  return std::min(model_.size, diagonal_.dot(way.cwiseAbs2()) + linear);
}

double OptimalityMeasures::Residual() const {
  if (gain_ == 0) return 0;
  const double residual = std::sqrt(2 * gain_ / Scale());
  return residual < 1 ? residual : 1;
}

bool OptimalityMeasures::Settled() const {
  if (Residual() <= problem_->tolerance) return true;
  if (!newton_.solved) return false;
  // A parameter that tends to 0 is known only to a share of the size that it had.
  const Vector sizes = model_.point.cwiseAbs();
  Vector had = problem_->start.cwiseAbs();
  if (newton_.sizes.size() > 0) had = had.cwiseMax(newton_.sizes);
  const Vector step = NewtonStep();
  const double gain = GainOf((step.array().abs() > kRoundedNumber * had.array()).select(step, 0));
  const Vector cancelled =
      (diagonal_.array() > 0).select(model_.slopes.cwiseAbs2().cwiseQuotient(diagonal_), 0);
  // A constraint leaves a slope at the minimum, along which a rounded point gains or loses.
  const double along_slope = newton_.sizes.size() > 0 ? model_.gradient.cwiseAbs().dot(sizes) : 0;
  return gain <=
         kRoundedNumber *
             (along_slope + kRoundedNumber * (diagonal_.dot(sizes.cwiseAbs2()) + cancelled.sum()));
}

bool OptimalityMeasures::IsSwamped() const {
  constexpr double kResolved = 1e-12;
  constexpr double kFallen = 1e3;
  const double terms = diagonal_.dot((model_.point - problem_->start).cwiseAbs2());
  return model_.start_value && -model_.value > kFallen * std::abs(*model_.start_value) &&
         -model_.value > Rounding() && model_.size < kResolved * terms;
}

double OptimalityMeasures::Rounding() const {
  const double terms = model_.size + model_.gradient.cwiseAbs().dot(model_.point.cwiseAbs());
  return 10 * (kRoundedNumber * terms + model_.noise);
}

Vector OptimalityMeasures::RelativeStep() const {
  const Constraints& constraints = problem_->constraints;
  const Vector sizes = model_.point.cwiseAbs()
                           .cwiseMin(model_.point - constraints.lower)
                           .cwiseMin(constraints.upper - model_.point);
  const Vector step = NewtonStep().cwiseAbs();
  return (diagonal_.array() > 0 && step.array() > 0)
      .select(step.cwiseQuotient(sizes.cwiseMax(step)), 0);
}

Mask OptimalityMeasures::IsFree() const {
  const Constraints& constraints = problem_->constraints;
  return model_.point.array() > constraints.lower.array() &&
         model_.point.array() < constraints.upper.array();
}

double OptimalityMeasures::LeastCurvature() const {
  constexpr double kRoundedEigenvalue = 1e-13;
  constexpr double kMostError = 1e-4;
  double error = model_.hessian_error;
  if (!problem_->convex) {
    // Beside a curved valley, its direction has a curvature in proportion to the distance.
    const Indices free = Where(IsFree());
    const Vector roots = ProximalFloor(10 * diagonal_)(free).cwiseSqrt();
    const double distance = model_.gradient(free).cwiseQuotient(roots).norm();
    const double size = roots.cwiseProduct(model_.point(free)).norm();
    if (distance > 0) error += std::min(distance / size, problem_->tolerance);
  }
  return std::clamp(10 * error, kRoundedEigenvalue, kMostError);
}

Indices OptimalityMeasures::Flat() const {
  const Indices free = Where(IsFree());
  Mask flat = Mask::Zero(model_.point.size());
  if (problem_->constraints.rows.rows() > 0 || free.size() == 0) return {};
  curvature_.ForEach([&](const Curvature& all, Index /*first*/) {
    const SymmetricSolver solver(all.form() == Curvature::Form::kDense
                                     ? Curvature::Dense(all.ToMatrix()(free, free))
                                     : Curvature::Diagonal(diagonal_(free)),
                                 LeastCurvature());
    for (const Index k : solver.undetermined()) flat[free[k]] = true;
  });
  return Where(flat);
}

std::optional<Vector> OptimalityMeasures::StepOffSaddle(double fall) const {
  // Beside a unit diagonal, a negative eigenvalue above this may be the Hessian's error.
  constexpr double kFaint = 1e-6;
  const Indices free = Where(IsFree());
  if (!indefinite_ || !newton_.solved || free.size() == 0 ||
      model_.point.size() > kMostForDifferences)
    return std::nullopt;
  const Constraints& constraints = problem_->constraints;
  const Vector scale = ProximalFloor(10 * diagonal_)(free).cwiseSqrt().cwiseInverse();
  Matrix scaled = scale.asDiagonal() * model_.hessian.ToMatrix()(free, free) * scale.asDiagonal();
  const Mask slack = constraints.at_most && newton_.multipliers.array() == 0;
  const Indices slack_rows = Where(slack);
  if (const Indices held_rows = Where(!slack); held_rows.size() > 0) {
    const Matrix rows = constraints.rows(held_rows, free) * scale.asDiagonal();
    const SymmetricSolver gram(WeightedGram(rows.transpose(), Vector::Ones(rows.cols())));
    Matrix along = Matrix::Identity(rows.cols(), rows.cols());
    for (Index j = 0; j < rows.cols(); ++j)
      along.col(j) -= rows.transpose() * gram.Solve(rows.col(j));
    scaled = along * scaled * along;
  }
  const auto [eigenvalue, direction] = LeastEigenpair(scaled);
  if (!(eigenvalue < -std::max(kFaint, LeastCurvature()))) return std::nullopt;
  Vector step = Vector::Zero(model_.point.size());
  step(free) = std::sqrt(2 * fall / -eigenvalue) * scale.cwiseProduct(direction);
  const double forwards = ShareInside(constraints, model_.point, step, slack_rows);
  const double backwards = ShareInside(constraints, model_.point, -step, slack_rows);
  return (forwards >= backwards ? forwards : -backwards) * step;
}

}  // namespace flexaladin::server
