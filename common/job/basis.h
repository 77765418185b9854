#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "common/job/variable.h"
#include "common/math/spline.h"

namespace flexaladin {

// The columns that ns(), poly() or scale() makes of a number.
class Basis {
 public:
  // `knots` are as in Design.Column, and may have come from anywhere. Nothing unless they suit.
  static std::optional<Basis> Of(const v1::Variable& variable, const std::vector<double>& knots);

  Index size() const { return spline_ ? spline_->size() : centers_.size(); }
  Vector At(double x) const;
  // A column's variance over the rows: exact for a polynomial, and else a typical one.
  double Variance() const;
  // A column's mean, likewise, if that of the number is `mean`.
  double Mean(double mean, Index column) const { return spline_ ? spline_->At(mean)[column] : 0; }

 private:
  std::shared_ptr<const NaturalSpline> spline_;
  Vector centers_;
  Vector norms_;
  // The length of each polynomial's column.
  double length_ = 1;
};

// The monic orthogonal polynomials of degree 0 to `centers.size()` at x, by the three-term
// recurrence. `norms` are their sums of squares over the rows, and the last is not used.
Vector OrthogonalPolynomials(double x, const Vector& centers, const Vector& norms);

}  // namespace flexaladin
