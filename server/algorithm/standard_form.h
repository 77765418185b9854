#pragma once

#include <vector>

#include "server/algorithm/blocks.h"
#include "server/algorithm/constraints.h"

namespace flexaladin::server {

// A quadratic programme in the step d from its centre, with a slack variable after the others for
// each inequality:
//
//   minimise slope'd + d' hessian d / 2,  with rows d = unmet and lower <= d <= upper.
struct StandardForm {
  StandardForm(const Blocks& curvature, const Vector& gradient, const Vector& from,
               const Constraints& constraints);

  // What a move of each variable by its size could cost.
  Vector CostsOf(const Vector& sizes) const;
  // Roughly how large each variable is, in its own units: by its bounds if `by_bounds`, or else by
  // the right sides, or else by the costs. The centre can only add to that, since rounding may have
  // left crumbs in place of its zeros.
  Vector GuessSizes(bool by_bounds) const;
  // The rows that these multipliers prove cannot be met together within the bounds, if they do.
  std::vector<Index> UnmetRows(const Vector& multipliers, const Vector& sizes) const;

  Blocks hessian;
  Vector slope;
  Matrix rows;
  Vector unmet;
  Vector lower;
  Vector upper;
  Vector center;
  Vector right_side;
  // The sizes of the centre's terms in each row, which `unmet` was rounded to.
  Vector row_sizes;
};

}  // namespace flexaladin::server
