#include "tests/support/objectives.h"

#include <algorithm>

namespace flexaladin::test {

double Softplus::Evaluate(const Vector& x, Vector* gradient) const {
  *gradient = x - center_;
  double value = gradient->squaredNorm() / 2;
  for (Index i = 0; i < rows_.rows(); ++i) {
    const Vector row = rows_.row(i);
    value += std::log1p(std::exp(row.dot(x)));
    *gradient += row / (1 + std::exp(-row.dot(x)));
  }
  return value;
}

std::optional<Curvature> Softplus::Hessian(const Vector& x) const {
  Matrix hessian = Matrix::Identity(x.size(), x.size());
  for (Index i = 0; i < rows_.rows(); ++i) {
    const Vector row = rows_.row(i);
    hessian += row * row.transpose() / (2 + 2 * std::cosh(row.dot(x)));
  }
  return Curvature::Dense(hessian);
}

double AbsoluteError::Evaluate(const Vector& x, Vector* gradient) const {
  const double error = row_.dot(x) - target_;
  *gradient = std::copysign(1.0, error) * row_;
  return std::abs(error);
}

std::optional<Vector> AbsoluteError::ProximalStep(const Vector& center,
                                                  const Vector& weights) const {
  if (!proximal_) return std::nullopt;
  const Vector direction = row_.cwiseQuotient(weights);
  return center -
         std::clamp((row_.dot(center) - target_) / row_.dot(direction), -1.0, 1.0) * direction;
}

double RangeSensor::Evaluate(const Vector& x, Vector* gradient) const {
  const double error = (x - sensor_).norm() - range_;
  *gradient = error * (x - sensor_).normalized();
  return error * error / 2;
}

std::optional<Curvature> RangeSensor::Hessian(const Vector& x) const {
  const Vector along = (x - sensor_).normalized();
  const double share = range_ / (x - sensor_).norm();
  return Curvature::Dense((1 - share) * Matrix::Identity(2, 2) + share * along * along.transpose());
}

Vector MinimiseDirectly(const Objective& f, const Vector& dual, const Vector& center,
                        const Matrix& metric) {
  Vector x = center;
  for (int step = 0; step < 50; ++step) {
    x -= SolveDirectly(f.Hessian(x).value().ToMatrix() + metric,
                       GradientOf(f, x) + dual + metric * (x - center));
  }
  return x;
}

Vector GradientOf(const Objective& f, const Vector& x) {
  Vector gradient = Vector::Zero(x.size());
  f.Evaluate(x, &gradient);
  return gradient;
}

}  // namespace flexaladin::test
