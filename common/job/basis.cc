#include "common/job/basis.h"

#include <cmath>

namespace flexaladin {

std::optional<Basis> Basis::Of(const v1::Variable& variable, const std::vector<double>& knots) {
  const SplineRequest request = SplineOf(variable).value_or(SplineRequest());
  Basis basis;
  if (request.degree == 0) {
    if (!NaturalSpline::CanHave(knots)) return std::nullopt;
    basis.spline_ = std::make_shared<NaturalSpline>(knots);
    return basis;
  }
  if (std::ssize(knots) != 2 * request.degree + 1) return std::nullopt;
  const Eigen::Map<const Vector> all(knots.data(), std::ssize(knots));
  basis.centers_ = all.head(request.degree);
  basis.norms_ = all.tail(request.degree + 1);
  if (!all.allFinite() || !(basis.norms_.minCoeff() > 0 && basis.norms_[0] > 1))
    return std::nullopt;
  if (request.standardised) basis.length_ = std::sqrt(basis.norms_[0] - 1);
  return basis;
}

Vector Basis::At(double x) const {
  if (spline_) return spline_->At(x);
  return length_ *
         OrthogonalPolynomials(x, centers_, norms_).cwiseQuotient(norms_.cwiseSqrt()).tail(size());
}

double Basis::Variance() const {
  // Within the knots, a spline's columns lie between -1 and 1.
  constexpr double kSplineVariance = 0.1;
  return spline_ ? kSplineVariance : length_ * length_ / norms_[0];
}

Vector OrthogonalPolynomials(double x, const Vector& centers, const Vector& norms) {
  Vector values = Vector::Ones(centers.size() + 1);
  for (Index k = 0; k < centers.size(); ++k) {
    values[k + 1] = (x - centers[k]) * values[k];
    if (k > 0) values[k + 1] -= norms[k] / norms[k - 1] * values[k - 1];
  }
  return values;
}

}  // namespace flexaladin
