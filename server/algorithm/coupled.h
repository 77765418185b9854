#pragma once

#include "server/algorithm/method.h"

namespace flexaladin::server {

// FT-ALADIN, for agents with parameters of their own and a coupling. docs/reference/algorithms.md
// has the equations.
std::unique_ptr<Method> MakeCoupledMethod(const v1::Plan& plan);

}  // namespace flexaladin::server
