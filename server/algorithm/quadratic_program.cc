#include "server/algorithm/quadratic_program.h"

#include <cmath>
#include <optional>
#include <utility>

#include "common/net/protocol.h"
#include "server/algorithm/interior_point.h"

namespace flexaladin::server {
namespace {

QpSolution SolveUnconstrained(const Blocks& hessian, const Vector& gradient, const Vector& center) {
  const Matrix no_rows(0, center.size());
  const Vector point = center - KktSolver(hessian, &no_rows).Solve(gradient, Vector()).step;
  const bool falls_for_ever = (hessian.Diagonal().array() == 0 && gradient.array() != 0).any();
  return {!falls_for_ever && (point.array().abs() <= kMaxMagnitude).all(), point};
}

// Gives the step and the multipliers, or else perhaps the rows that cannot be met.
std::optional<InteriorPointMethod::Point> SolveForm(const StandardForm& form,
                                                    std::vector<Index>* unmet_rows) {
  constexpr int kMostIterations = 200;
  InteriorPointMethod method(&form);
  for (int iteration = 0; iteration < kMostIterations && method.Advance(); ++iteration) {
    if (std::optional<InteriorPointMethod::Point> exact = method.Polish()) return exact;
    *unmet_rows = method.UnmetRows();
    if (!unmet_rows->empty()) break;
  }
  return std::nullopt;
}

// A bound such as 1e20 stands for none, and would swamp the programme's true sizes. So bounds that
// are far beyond those are left out until the solution needs them.
std::optional<InteriorPointMethod::Point> SolveNearBoundsFirst(StandardForm* form,
                                                               std::vector<Index>* unmet_rows) {
  const Vector lower = form->lower;
  const Vector upper = form->upper;
  const Vector sizes = form->GuessSizes(/*by_bounds=*/false).cwiseMax(lower).cwiseMax(-upper);
  std::optional<Index> last_kept;
  for (const double reach : {1e3, 1e6, 1e12, double{INFINITY}}) {
    form->lower = (-lower.array() <= reach * sizes.array()).select(lower, -INFINITY);
    form->upper = (upper.array() <= reach * sizes.array()).select(upper, INFINITY);
    const Index kept =
        form->lower.array().isFinite().count() + form->upper.array().isFinite().count();
    if (std::exchange(last_kept, kept) == kept) continue;
    std::optional<InteriorPointMethod::Point> exact = SolveForm(*form, unmet_rows);
    if (!unmet_rows->empty()) break;
    if (exact &&
        (exact->step.array() >= lower.array() && exact->step.array() <= upper.array()).all())
      return exact;
  }
  return std::nullopt;
}

}  // namespace

QpSolution SolveQp(const Blocks& hessian, const Vector& gradient, const Vector& center,
                   const Constraints& constraints) {
  if (constraints.rows.rows() == 0) {
    QpSolution free = SolveUnconstrained(hessian, gradient, center);
    if (constraints.empty() || (free.solved && constraints.Clamp(free.point) == free.point))
      return free;
  }
  StandardForm form(hessian, gradient, center, constraints);
  QpSolution solution;
  const auto exact = SolveNearBoundsFirst(&form, &solution.unmet_rows);
  if (!exact) return solution;
  solution.solved = true;
  const Index n = center.size();
  solution.point = constraints.Clamp(center + exact->step.head(n));
  for (Index j = 0; j < n; ++j) {
    if (exact->step[j] == form.lower[j]) solution.point[j] = constraints.lower[j];
    if (exact->step[j] == form.upper[j]) solution.point[j] = constraints.upper[j];
  }
  solution.sizes = form.GuessSizes(/*by_bounds=*/true).head(n);
  solution.multipliers = exact->multipliers;
  for (Index k = 0, slack = n; k < form.rows.rows(); ++k) {
    if (constraints.at_most[k] && (exact->step[slack++] > 0 || exact->multipliers[k] < 0))
      solution.multipliers[k] = 0;
  }
  return solution;
}

}  // namespace flexaladin::server
