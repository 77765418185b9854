#pragma once

#include "flexaladin/curvature.h"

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

}  // namespace flexaladin::server
