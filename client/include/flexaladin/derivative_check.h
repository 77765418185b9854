#pragma once

#include "absl/status/status.h"
#include "flexaladin/objective.h"

namespace flexaladin {

// Compares the objective's gradient, and its Hessian if it has one, with central differences at
// `x`, where it must be smooth. The error names the first entry that is off by more than
// `tolerance`, relative to its size and beyond what rounding explains. A Hessian that is an
// approximation on purpose fails, except that of LeastSquares, which is not compared. For a
// ConstrainedObjective it also compares the Jacobian and the Lagrangian's Hessian.
absl::Status CheckDerivatives(const Objective& objective, const Vector& x, double tolerance = 1e-5);

}  // namespace flexaladin
