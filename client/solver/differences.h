// What finite differences show of an objective near a point. No step depends on the units of a
// parameter or of the objective. The Python package does the same in _differences.py.
#pragma once

#include <optional>

#include "client/solver/checked_objective.h"
#include "flexaladin/v1/evaluation.pb.h"

namespace flexaladin::client {

struct Differences {
  // Diagonal if every other entry is exactly 0. Absent unless it was asked for.
  std::optional<Curvature> hessian;
  v1::Audit audit;
};

// Checks the gradient, and measures the Hessian, by finite differences. That takes about four
// evaluations for each parameter, all within the bounds. Without the Hessian, and above
// kMostForDifferences parameters, it takes only a sample of them.
Differences Differentiate(const CheckedObjective& objective, const Sample& at, bool with_hessian);

}  // namespace flexaladin::client
