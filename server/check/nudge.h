// An agent that takes no differences can still be sent to a second point nearby. The change in its
// value there tests its gradient in one direction.
#pragma once

#include <optional>

#include "server/check/pooled_model.h"
#include "server/problem/problem.h"

namespace flexaladin {

bool NeedsNudge(const SiteProfile& site);

// Each parameter moves downhill by a small, irregular share of itself.
Vector Nudge(const Evaluated& from);

struct Changes {
  double by_gradient;
  double by_values;
};

// Nothing if the two changes agree, as far as curvature and single precision let one tell.
std::optional<Changes> FindContradiction(const Evaluated& before, const Evaluated& after);

}  // namespace flexaladin
