#include <cmath>

#include "common/math/linear_algebra.h"
#include "flexaladin/objective.h"

namespace flexaladin {

double LeastSquares::Evaluate(const Vector& x, Vector* gradient) const {
  Matrix jacobian;
  const Vector residuals = Residuals(x, &jacobian);
  if (jacobian.rows() != residuals.size() || jacobian.cols() != x.size()) return NAN;
  *gradient = jacobian.transpose() * residuals;
  return residuals.squaredNorm() / 2;
}

std::optional<Curvature> LeastSquares::Hessian(const Vector& x) const {
  Matrix jacobian;
  Residuals(x, &jacobian);
  return WeightedGram(jacobian, Vector::Ones(jacobian.rows()));
}

}  // namespace flexaladin
