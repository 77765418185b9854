// An agent that takes no differences can still be sent to a second point nearby. The change in its
// value there tests its gradient in one direction.
#pragma once

#include <optional>

#include "server/check/pooled_model.h"
#include "server/problem/problem.h"

namespace flexaladin {

bool NeedsNudge(const SiteProfile& site);

// A point nearby: each parameter moves downhill by a small, irregular share of itself.
Vector Nudge(const Evaluated& from);

struct Changes {
  double by_gradient;
  double by_values;
};

// The change in value by the gradients and by the values, if they disagree by more than curvature
// and single precision can explain.
std::optional<Changes> FindContradiction(const Evaluated& before, const Evaluated& after);

}  // namespace flexaladin
