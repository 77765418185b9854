#include "client/solver/local_solver.h"

#include <cmath>
#include <utility>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

constexpr int kMaxNewtonSteps = 10;
constexpr int kMaxHalvings = 100;
// Stop once the squared Newton decrement has fallen by this factor.
constexpr double kEnoughProgress = 1e-4;
// A rise in value below this share of it may be rounding.
constexpr double kValueNoise = 1e-6;

struct Sample {
  Vector point;
  Vector gradient;
  double value = 0;

  bool usable() const {
    return std::abs(value) <= kMaxMagnitude && gradient.size() == point.size() &&
           (gradient.array().abs() <= kMaxMagnitude).all() &&
           (point.array().abs() <= kMaxMagnitude).all();
  }
};

Sample Evaluate(const Objective& objective, Vector point) {
  Sample sample{.point = std::move(point)};
  sample.gradient = Vector::Zero(sample.point.size());
  sample.value = objective.Evaluate(sample.point, &sample.gradient);
  return sample;
}

absl::StatusOr<Curvature> HessianAt(const Objective& objective, const Vector& point) {
  Curvature hessian = objective.Hessian(point);
  const Index n = point.size();
  if (hessian.dimension() != n ||
      hessian.values().size() != Curvature::ValueCount(hessian.form(), n)) {
    return Failed("the objective's Hessian is not a ", n, " x ", n, " matrix");
  }
  if (hessian.form() == Curvature::Form::kDense && n > kMaxDenseDimension) {
    return Failed("a dense Hessian of dimension ", n, " is over the limit of ", kMaxDenseDimension,
                  "; return a diagonal or scalar curvature");
  }
  if (!hessian.values().allFinite()) return Failed("the objective's Hessian is not finite");
  return hessian;
}

// The function that the agent minimises, in terms of samples of f.
class Merit {
 public:
  Merit(const LocalProblem* problem, Curvature metric)
      : problem_(problem), metric_(std::move(metric)) {
    metric_ +=
        Curvature::Diagonal(problem->floor ? *problem->floor : ProximalFloor(metric_.ToDiagonal()));
  }

  double Value(const Sample& at) const {
    const Vector offset = at.point - problem_->consensus;
    return at.value + offset.dot(problem_->dual + metric_ * offset / 2);
  }

  Vector Gradient(const Sample& at) const {
    return at.gradient + problem_->dual + metric_ * (at.point - problem_->consensus);
  }

  SymmetricSolver Factor(Curvature hessian) const { return SymmetricSolver(hessian += metric_); }

 private:
  const LocalProblem* problem_;
  Curvature metric_;
};

// Halves the step until the merit falls. Near the optimum its value is lost in rounding, and the
// slope decides in its place (Hager and Zhang's approximate Armijo condition).
std::optional<Sample> SearchLine(const Objective& objective, const Merit& merit, const Sample& from,
                                 const Vector& step, double decrement) {
  const double value = merit.Value(from);
  for (int halvings = 0; halvings < kMaxHalvings; ++halvings) {
    const double length = std::ldexp(1.0, -halvings);
    Sample trial = Evaluate(objective, from.point + length * step);
    if (trial.point == from.point) break;
    if (!trial.usable()) continue;
    const double rise = merit.Value(trial) - value;
    if (rise <= -0.1 * length * decrement || (rise <= kValueNoise * std::abs(value) &&
                                              merit.Gradient(trial).dot(step) <= 0.8 * decrement)) {
      return trial;
    }
  }
  return std::nullopt;
}

}  // namespace

absl::StatusOr<Report> SolveLocally(const Objective& objective, const LocalProblem& problem,
                                    const Report* standing, const Vector& fallback) {
  Sample sample = Evaluate(objective, problem.consensus);
  if (!sample.usable()) sample = Evaluate(objective, standing ? standing->point : fallback);
  if (!sample.usable()) {
    return Failed("the objective has no finite value and gradient of length ", fallback.size(),
                  " at the starting point");
  }
  ASSIGN_OR_RETURN(Curvature hessian, HessianAt(objective, sample.point));
  const Merit merit(&problem, standing ? standing->curvature : hessian);
  // After an overshoot, the old point is the better start.
  if (standing != nullptr) {
    Sample old{standing->point, standing->gradient, standing->value};
    if (merit.Value(old) < merit.Value(sample) - kValueNoise * std::abs(sample.value)) {
      sample = std::move(old);
      hessian = standing->curvature;
    }
  }

  double first_decrement = 0;
  for (int steps = 0; steps < kMaxNewtonSteps; ++steps) {
    const SymmetricSolver newton = merit.Factor(hessian);
    const Vector slope = merit.Gradient(sample);
    const Vector step = -newton.Solve(slope);
    const double decrement = -slope.dot(step);
    if (steps == 0) first_decrement = decrement;
    std::optional<Sample> better = SearchLine(objective, merit, sample, step, decrement);
    if (!better) break;
    sample = *std::move(better);
    ASSIGN_OR_RETURN(hessian, HessianAt(objective, sample.point));
    const Vector left = merit.Gradient(sample);
    if (left.dot(newton.Solve(left)) <= kEnoughProgress * first_decrement) break;
  }
  return Report{std::move(sample.point), std::move(sample.gradient), std::move(hessian),
                sample.value};
}

}  // namespace flexaladin
