#include "client/nonlinear/directional_check.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// For the constraints and, last, the objective: the change in value less what the derivatives
// predict, or 0 where curvature and rounding explain that.
Array UnexplainedChanges(const ConstrainedSample& from, const ConstrainedSample& to) {
  constexpr double kRelativeError = 1e-4;
  constexpr double kRounding = 1e3 * std::numeric_limits<double>::epsilon();
  const auto stack = [](const Vector& constraints, double objective) {
    return (Array(constraints.size() + 1) << constraints.array(), objective).finished();
  };
  const auto term_sizes = [&](const Vector& way) {
    return stack(from.jacobian.cwiseAbs() * way.cwiseAbs(),
                 from.gradient.cwiseAbs().dot(way.cwiseAbs()));
  };
  const Vector step = to.point - from.point;
  const Array values = stack(from.constraints, from.value);
  const Array first = stack(from.jacobian * step, from.gradient.dot(step));
  const Array last = stack(to.jacobian * step, to.gradient.dot(step));
  const Array errors = stack(to.constraints, to.value) - values - (first + last) / 2;
  const Array allowed = (last - first).abs() + kRelativeError * term_sizes(step) +
                        kRounding * (values.abs() + term_sizes(from.point));
  return (errors.abs() > allowed).select(errors, 0);
}

}  // namespace

absl::StatusOr<std::string> FindWrongDerivatives(const NonlinearProgram& program,
                                                 const ConstrainedSample& at) {
  constexpr double kShortStep = 1e-6;
  constexpr double kLongerBy = 10;
  const ConstrainedFunctions& functions = program.functions();
  const Array sizes = program.SizesOf(at.point) * program.units().array();
  // Each variable moves by an uneven amount, away from its nearer bound.
  const Vector step = Vector::NullaryExpr(at.point.size(), [&](Index j) {
    const double above = functions.bounds().upper[j] - at.point[j];
    const double below = at.point[j] - functions.bounds().lower[j];
    const double length = kShortStep * std::min(sizes[j], above + below) *
                          (1.5 + std::sin(static_cast<double>(j + 1)));
    return above >= below ? length : -length;
  });
  ASSIGN_OR_RETURN(const ConstrainedSample near, functions.Evaluate(at.point + step));
  ASSIGN_OR_RETURN(const ConstrainedSample far, functions.Evaluate(at.point + kLongerBy * step));
  if (!near.usable() || !far.usable()) return "";
  const Array expected = kLongerBy * UnexplainedChanges(at, near);
  const Array found = UnexplainedChanges(at, far);
  for (Index k = 0; k < found.size(); ++k) {
    // A wrong derivative's error grows in proportion to the step, and noise does not.
    if (std::abs(found[k] - expected[k]) < 0.1 * std::abs(found[k]))
      return k < at.constraints.size() ? functions.NameConstraint(k) : "the objective";
  }
  return "";
}

}  // namespace flexaladin::client
