// The agent's step of FC-ALADIN. docs/algorithms.md has the equations.
#pragma once

#include <optional>

#include "absl/status/statusor.h"
#include "common/math/report.h"
#include "flexaladin/objective.h"

namespace flexaladin {

// Minimise f(x) + dual'x + |x - consensus|^2_P / 2, where P is a curvature of f plus diag(floor).
struct LocalProblem {
  Vector consensus;
  Vector dual;
  // If absent, it is taken from the agent's own curvature.
  std::optional<Vector> floor;
};

// Takes Newton steps with a line search until they gain little, and reports at the point reached.
// P uses the curvature of `standing`, the report that the coordinator holds; if that is null, the
// Hessian at the consensus. Where f is not finite at the consensus, the search starts from the
// standing report's point or from `fallback`.
absl::StatusOr<Report> SolveLocally(const Objective& objective, const LocalProblem& problem,
                                    const Report* standing, const Vector& fallback);

}  // namespace flexaladin
