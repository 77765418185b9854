#pragma once

#include "absl/status/status.h"
#include "flexaladin/constrained_objective.h"

namespace flexaladin::client {

// The part of CheckDerivatives that covers the Jacobian and the Lagrangian's Hessian.
absl::Status CheckConstraintDerivatives(const ConstrainedObjective& objective, const Vector& x,
                                        double tolerance);

}  // namespace flexaladin::client
