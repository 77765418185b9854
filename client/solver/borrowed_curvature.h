#pragma once

#include "client/solver/checked_objective.h"

namespace flexaladin::client {

// What to add to a Hessian's diagonal to make it a good fixed curvature. A parameter between two
// bounds whose cost is linear, or nearly, borrows one from its slope and its range. One that
// has no curvature and nothing to borrow from gets `usual`. Without bounds, all entries are 0.
Vector BorrowedCurvature(const CheckedObjective& objective, const Sample& at,
                         const Vector& diagonal, double usual);

}  // namespace flexaladin::client
