#pragma once

#include <vector>

#include "server/algorithm/blocks.h"
#include "server/algorithm/constraints.h"

namespace flexaladin::server {

struct QpSolution {
  // False if the programme has no minimum, or is infeasible, or rounding kept it from being solved.
  bool solved = false;
  // The solution lies within the bounds, and exactly on those that are active.
  Vector point;
  // A multiplier for each row, which is not negative for an inequality. The price is minus this.
  Vector multipliers;
  // For each parameter, the size that the point's rounding is a share of; empty if that is its own.
  Vector sizes;
  // If it is proved that no point meets the constraints: the rows that the proof uses.
  std::vector<Index> unmet_rows;
};

// Minimises gradient'(x - center) + (x - center)' hessian (x - center) / 2 under the constraints.
// The Hessian is positive semidefinite, and may be zero. The answer does not depend on units.
QpSolution SolveQp(const Blocks& hessian, const Vector& gradient, const Vector& center,
                   const Constraints& constraints);

}  // namespace flexaladin::server
