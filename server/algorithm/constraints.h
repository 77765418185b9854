#pragma once

#include <vector>

#include "flexaladin/curvature.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::server {

using Mask = Eigen::Array<bool, Eigen::Dynamic, 1>;
// Indices that select entries of a vector. GCC 12 warns wrongly when Eigen copies a std::vector for
// that.
using Indices = Eigen::Array<Index, Eigen::Dynamic, 1>;

inline Indices Where(const Mask& mask) {
  Indices indices(mask.count());
  for (Index j = 0, k = 0; j < mask.size(); ++j) {
    if (mask[j]) indices[k++] = j;
  }
  return indices;
}

// lower <= x <= upper, and rows x = right_side, or <= in the rows that `at_most` marks.
struct Constraints {
  // Constraints with no bounds and no rows.
  static Constraints None(Index dimension);

  bool empty() const { return rows.rows() == 0 && !bounded(); }
  bool bounded() const { return lower.array().isFinite().any() || upper.array().isFinite().any(); }
  Vector Clamp(const Vector& x) const { return x.cwiseMax(lower).cwiseMin(upper); }
  // For each row, by how much x misses it.
  Vector Unmet(const Vector& x) const;
  // For each row, the sum of its terms' absolute values, if the parameters have these sizes.
  Vector RowSizes(const Vector& sizes) const;

  // An entry may be infinite.
  Vector lower;
  Vector upper;
  Matrix rows;
  Vector right_side;
  Mask at_most;
};

// What profiles that have passed their checks say. With a coupling, x is the sites' parameters one
// after another, and `demand` adds to the right side. Without, x is within every site's bounds.
Constraints ConstraintsOf(const std::vector<const v1::Profile*>& profiles, double demand);

using RowMajorMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// A_i.
Eigen::Map<const RowMajorMatrix> CouplingMatrix(const v1::Profile& profile);
// For each row of the profile's coupling, whether it is an inequality.
Mask InequalitiesOf(const v1::Profile& profile);

}  // namespace flexaladin::server
