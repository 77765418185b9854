#pragma once

#include <string>

#include "client/nonlinear/nonlinear_program.h"

namespace flexaladin::client {

// Compares the first derivatives at a sample with the change of the values in one direction, at the
// cost of two evaluations. The KKT conditions of wrong derivatives would hold at a wrong point.
// Gives the name of a function that fails, or "" if none does.
absl::StatusOr<std::string> FindWrongDerivatives(const NonlinearProgram& program,
                                                 const ConstrainedSample& at);

}  // namespace flexaladin::client
