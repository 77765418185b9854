#include "common/math/lasso.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/math/linear_algebra.h"

namespace flexaladin {
namespace {

// The minimiser of curvature (y - at)^2 / 2 + slope (y - at) + weight |y|.
double Shrink(double curvature, double at, double slope, double weight) {
  const double pull = curvature * at - slope;
  if (std::abs(pull) <= weight && weight > 0) return 0;
  return curvature > 0 ? (pull - std::copysign(weight, pull)) / curvature : at;
}

// Coordinate descent finds the zeros soon, but crawls among correlated columns. So take the Newton
// step among the other parameters, as far as no sign changes.
void StepAmongNonZeros(const Matrix& hessian, const Vector& weights, Vector* y, Vector* slope) {
  std::vector<Index> free;
  for (Index j = 0; j < y->size(); ++j) {
    if ((*y)[j] != 0 || weights[j] == 0) free.push_back(j);
  }
  if (free.empty()) return;
  const Vector total_slope = *slope + weights.cwiseProduct(y->cwiseSign());
  Vector step = Vector::Zero(y->size());
  step(free) = -SymmetricSolver(Curvature::Dense(hessian(free, free))).Solve(total_slope(free));
  double length = 1;
  for (const Index j : free) {
    if (weights[j] > 0 && step[j] * (*y)[j] < 0) length = std::min(length, -(*y)[j] / step[j]);
  }
  *y += length * step;
  slope->noalias() += length * (hessian * step);
}

}  // namespace

Vector SolveLasso(const Curvature& curvature, const Vector& from, const Vector& slope,
                  const Vector& weights) {
  const Vector diagonal = curvature.ToDiagonal();
  Vector y = from;
  if (curvature.form() != Curvature::Form::kDense) {
    for (Index j = 0; j < y.size(); ++j) y[j] = Shrink(diagonal[j], y[j], slope[j], weights[j]);
    return y;
  }
  constexpr int kMaxSweeps = 1'000;
  constexpr int kSweepsBetweenNewtonSteps = 10;
  const Matrix hessian = curvature.ToMatrix();
  Vector slope_at_y = slope;
  for (int sweep = 1; sweep <= kMaxSweeps; ++sweep) {
    if (sweep % kSweepsBetweenNewtonSteps == 0)
      StepAmongNonZeros(hessian, weights, &y, &slope_at_y);
    double largest = 0;
    for (Index j = 0; j < y.size(); ++j) {
      const double moved = Shrink(diagonal[j], y[j], slope_at_y[j], weights[j]);
      if (moved == y[j]) continue;
      slope_at_y += (moved - y[j]) * hessian.col(j);
      largest = std::max(largest, std::abs(moved - y[j]) / std::max(1.0, std::abs(moved)));
      y[j] = moved;
    }
    // A sweep that moves no parameter by more has reached rounding.
    constexpr double kSettledMove = 1e-14;
    if (!(largest > kSettledMove)) break;
  }
  return y;
}

}  // namespace flexaladin
