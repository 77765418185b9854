#pragma once

#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin {

// The basis of R's ns(): cubic between the knots, and straight beyond the outer two.
class NaturalSpline {
 public:
  // Whether they are at least two, finite and ascending, as the constructor needs. An inner one may
  // stand up to three times, and the curve is then less smooth there.
  static bool CanHave(const std::vector<double>& knots);

  explicit NaturalSpline(std::vector<double> knots);

  // The number of columns, which is one less than the knots.
  Index size() const { return projection_.cols(); }
  Vector At(double x) const;

 private:
  // The B-splines but the first, or a derivative of them, within the outer knots.
  Vector BSplines(double x, int derivative) const;

  // The knots, with the outer ones four times.
  std::vector<double> knots_;
  // The projection from the B-splines to the natural spline's basis.
  Matrix projection_;
};

}  // namespace flexaladin
