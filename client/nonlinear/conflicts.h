#pragma once

#include "client/nonlinear/newton_system.h"

namespace flexaladin::client {

// Lists a site's constraints at fault, at an iterate of the elastic problem that has the least
// violation: first those that are violated, and then those whose multipliers show that easing them
// would lessen the violation.
void ListConflicts(const NonlinearProgram& program, const NewtonSystem& at,
                   v1::Conclusion* conclusion);

}  // namespace flexaladin::client
