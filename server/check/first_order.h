// The test of a minimum where there are kinks or private bounds, or no Hessian can be had.
#pragma once

#include <vector>

#include "server/check/optimality_check.h"

namespace flexaladin::server {

// The point that was `asked` for, with each parameter moved as the sites' private bounds moved it.
Vector WithinAllBounds(const std::vector<SiteEvaluation>& sites, Vector asked, bool coupled);

// Tests whether the sites' gradients at the point that was `asked` for cancel, with the coupling's
// `multipliers`. If that decides how the run ends, the point becomes the check's best. Otherwise it
// gives nothing, and leaves the reasons in the check's objections.
std::optional<Termination> JudgeFirstOrder(std::vector<SiteEvaluation> answers, const Vector& asked,
                                           const Vector& multipliers, const Roster& roster,
                                           OptimalityCheck* check);

}  // namespace flexaladin::server
