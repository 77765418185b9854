// The tests that need only gradients: of a minimum where there are kinks or private bounds, or no
// Hessian can be had; and of the gradients themselves.
#pragma once

#include <optional>
#include <vector>

#include "server/check/optimality_check.h"
#include "server/check/pooled_model.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

// The point that was `asked` for, with each parameter moved as the sites' private bounds moved it.
Vector WithinAllBounds(const std::vector<SiteEvaluation>& sites, Vector asked, bool coupled);

// Tests whether the sites' gradients at the point that was `asked` for cancel, with the coupling's
// `multipliers`. If that decides how the run ends, the point becomes the check's best. Otherwise it
// gives nothing, and leaves the reasons in the check's objections.
std::optional<Termination> JudgeFirstOrder(std::vector<SiteEvaluation> answers, const Vector& asked,
                                           const Vector& multipliers, const Roster& roster,
                                           OptimalityCheck* check);

// An agent that takes no differences can still be sent to a second point nearby. The change in its
// value there tests its gradient in one direction.
bool NeedsDirectionalCheck(const SiteProfile& site);

// A point nearby: each parameter moves downhill by a small, irregular share of itself.
Vector PerturbedPoint(const SiteEvaluation& from);

struct ValueChanges {
  double by_gradient;
  double by_values;
};

// The change in value by the gradients and by the values, if they disagree by more than curvature
// and single precision can explain.
std::optional<ValueChanges> FindContradiction(const SiteEvaluation& before,
                                              const SiteEvaluation& after);

}  // namespace flexaladin::server
