#pragma once

#include "flexaladin/curvature.h"

namespace flexaladin::client {

// The rows that weigh too little to hide the others: under a hundredth of the weight that the rows
// have on average, when they count by their weights.
inline Index CountLightRows(const Vector& weights) {
  constexpr double kLight = 0.01;
  if (weights.size() == 0) return 0;
  const Vector shares = weights / weights.maxCoeff();
  return (shares.array() < kLight * shares.squaredNorm() / shares.sum()).count();
}

}  // namespace flexaladin::client
