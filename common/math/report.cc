#include "common/math/report.h"

#include <cmath>
#include <limits>
#include <utility>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"

namespace flexaladin {
namespace {

// The BFGS update, with Powell's damping, which keeps the curvature positive definite whatever the
// pair says.
Curvature UpdateByBfgs(const Report& before, const Report& after) {
  const Vector step = after.point - before.point;
  // The gradients' difference over a shorter step is mostly rounding.
  constexpr double kShortestSecant = 1e-10;
  if (RelativeDistance(before.point, after.point) < kShortestSecant) return before.curvature;
  const Vector predicted = before.curvature * step;
  const double modelled = step.dot(predicted);
  Vector change = after.gradient - before.gradient;
  if (const double measured = step.dot(change); measured < 0.2 * modelled) {
    const double share = 0.8 * modelled / (modelled - measured);
    change = share * change + (1 - share) * predicted;
  }
  Matrix matrix = before.curvature.ToMatrix();
  matrix.noalias() += change * (change / step.dot(change)).transpose();
  matrix.noalias() -= predicted * (predicted / modelled).transpose();
  Curvature updated = Curvature::Dense(matrix);
  const bool sound =
      (updated.values().array().abs() <= kMaxMagnitude).all() && IsPositiveSemidefinite(updated);
  return sound ? updated : after.curvature;
}

}  // namespace

double Report::ValueAt(const Vector& elsewhere) const {
  return value + (elsewhere - point).dot(gradient + GradientAt(elsewhere)) / 2;
}

Vector Report::GradientAt(const Vector& elsewhere) const {
  return gradient + curvature * (elsewhere - point);
}

double RelativeDistance(const Vector& point, const Vector& target) {
  const double distance = ((point - target).array().abs() / target.array().abs().max(1.0))
                              .maxCoeff<Eigen::PropagateNaN>();
  return std::isnan(distance) ? std::numeric_limits<double>::infinity() : distance;
}

Vector ProximalFloor(const Vector& mean_diagonal) {
  constexpr double kShare = 0.1;
  constexpr double kFlat = 1e-200;
  // A parameter without curvature has no scale of its own, so it borrows the others'.
  const double mean = mean_diagonal.mean();
  const double borrowed = mean > kFlat ? mean : 1.0;
  return kShare * mean_diagonal.unaryExpr([=](double d) { return d > kFlat ? d : borrowed; });
}

Report UpdateReport(const v1::Plan& plan, const Report* stored, Report fresh) {
  if (stored != nullptr && plan.rule() == v1::Plan::RULE_BFGS && !fresh.exact) {
    fresh.curvature = UpdateByBfgs(*stored, fresh);
  }
  if (plan.algorithm() == v1::Plan::ALGORITHM_FT_ALADIN && !plan.quadratic_program()) {
    fresh.curvature = MakeDefinite(std::move(fresh.curvature));
  }
  if (stored != nullptr && plan.relaxation() < 1 && !fresh.exact) {
    const double kept = 1 - plan.relaxation();
    const Vector sent = fresh.point;
    fresh.point += kept * (stored->point - fresh.point);
    fresh.gradient += kept * (stored->gradient - fresh.gradient);
    fresh.value += kept * (stored->value - fresh.value);
    fresh.lag = RelativeDistance(sent, fresh.point);
  }
  return fresh;
}

}  // namespace flexaladin
