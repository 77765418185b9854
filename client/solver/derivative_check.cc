#include "flexaladin/derivative_check.h"

#include <cmath>
#include <limits>

#include "absl/strings/str_format.h"
#include "client/nonlinear/constraint_check.h"
#include "client/solver/checked_objective.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// The derivatives in one parameter of the gradient's entries and, last, of the value.
struct Differences {
  Vector slopes;
  // What rounding alone could have added to each.
  Vector noise;
};

absl::StatusOr<Differences> Differentiate(const client::CheckedObjective& objective,
                                          const Vector& x, Index j, double step) {
  const Vector offset = step * Vector::Unit(x.size(), j);
  ASSIGN_OR_RETURN(const client::Sample above,
                   objective.MustEvaluate(x + offset, "a point beside x"));
  ASSIGN_OR_RETURN(const client::Sample below,
                   objective.MustEvaluate(x - offset, "a point beside x"));
  Matrix ends(x.size() + 1, 2);
  ends << above.gradient, below.gradient, above.value, below.value;
  const double width = above.point[j] - below.point[j];
  return Differences{
      (ends.col(0) - ends.col(1)) / width,
      20 * std::numeric_limits<double>::epsilon() / width * ends.cwiseAbs().rowwise().sum()};
}

}  // namespace

absl::Status CheckDerivatives(const Objective& objective, const Vector& x, double tolerance) {
  ASSIGN_OR_RETURN(const client::CheckedObjective checked,
                   client::CheckedObjective::Create(&objective));
  const Index n = objective.Dimension();
  if (x.size() != n)
    return Invalid("x has length ", x.size(), ", and the objective has dimension ", n);
  ASSIGN_OR_RETURN(const client::Sample at, checked.MustEvaluate(x, "x"));
  const bool has_hessian =
      dynamic_cast<const LeastSquares*>(&objective) == nullptr && objective.Hessian(at.point);
  if (has_hessian) RETURN_IF_ERROR(checked.Hessian(at.point).status());
  const Curvature hessian =
      has_hessian ? objective.Hessian(at.point).value() : Curvature::Scalar(n, 0);

  // A wrong gradient also makes a right Hessian look wrong, so it is named first.
  absl::Status hessian_verdict;
  for (Index j = 0; j < n; ++j) {
    if (checked.bounds() && checked.bounds()->lower[j] == checked.bounds()->upper[j]) continue;
    // Near the cube root of the rounding error, which suits central differences.
    constexpr double kRelativeStep = 1e-5;
    constexpr double kSmallestParameter = 1e-2;
    const double step = kRelativeStep * std::max(std::abs(at.point[j]), kSmallestParameter);
    ASSIGN_OR_RETURN(const Differences fine, Differentiate(checked, at.point, j, step));
    ASSIGN_OR_RETURN(const Differences coarse, Differentiate(checked, at.point, j, 2 * step));
    const auto compare = [&](const std::string& what, Index row, double given, double size) {
      const double measured = fine.slopes[row];
      const double slack =
          tolerance * size + fine.noise[row] + 2 * std::abs(measured - coarse.slopes[row]);
      if (std::abs(given - measured) <= slack) return absl::OkStatus();
      return Failed(
          absl::StrFormat("%s is %.9g, but finite differences give %.9g", what, given, measured));
    };
    const double slope_size = std::abs(at.gradient[j]) + 1e3 * step * std::abs(fine.slopes[j]);
    RETURN_IF_ERROR(compare(absl::StrCat("gradient[", j, "]"), n, at.gradient[j], slope_size));
    if (!has_hessian) continue;
    const Vector column = hessian * Vector::Unit(n, j);
    const Vector sizes =
        (hessian.ToDiagonal() * column[j]).cwiseAbs().cwiseSqrt() + column.cwiseAbs();
    for (Index i = 0; i < n; ++i) {
      hessian_verdict.Update(
          compare(absl::StrCat("Hessian(", i, ", ", j, ")"), i, column[i], sizes[i]));
    }
  }
  if (const auto* const constrained = dynamic_cast<const ConstrainedObjective*>(&objective))
    RETURN_IF_ERROR(client::CheckConstraintDerivatives(*constrained, x, tolerance));
  return hessian_verdict;
}

}  // namespace flexaladin
