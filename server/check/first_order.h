// The test of a minimum where there are kinks or private bounds, or no Hessian can be had.
#pragma once

#include <vector>

#include "server/algorithm/constraints.h"
#include "server/check/pooled_model.h"
#include "server/check/watch.h"

namespace flexaladin {

// The condition that a point misses most, as a share of that condition's own terms.
struct Imbalance {
  double share = 0;
  // The parameter whose gradients fail to cancel, or -1 for another condition.
  Index parameter = -1;
};

// `subgradients` has, for each site with kinks or bounds, its standing report, and otherwise null.
// That report's gradient counts in place of the true one, provided that its tangent passes through
// the site's value. The gradients must cancel, together with the coupling's pull at `multipliers`,
// and the coupling must be met.
Imbalance MeasureImbalance(const std::vector<Evaluated>& sites,
                           const std::vector<const Report*>& subgradients, const PooledModel& model,
                           const Constraints& constraints, const Vector& multipliers,
                           const Vector& start, const Watch& watch);

}  // namespace flexaladin
