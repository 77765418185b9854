// An agent that takes no differences can still be sent to a second point nearby. The change in its
// value there tests its gradient in one direction.
#pragma once

#include <optional>

#include "server/check/pooled_model.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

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
