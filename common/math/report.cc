#include "common/math/report.h"

#include <cmath>
#include <limits>

namespace flexaladin {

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

}  // namespace flexaladin
