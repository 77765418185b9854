#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

struct TermVariable {
  std::string label;
  // Empty for a number.
  std::vector<std::string> levels;
  // The columns of a number: more than one only for a spline or a polynomial.
  size_t basis_size = 1;
};

// Adds the features of the terms, named and ordered as in R, without their centres and scales. Each
// term lists its variables' indices, ascending.
absl::Status AddTermFeatures(const std::vector<TermVariable>& variables,
                             const std::vector<std::vector<uint32_t>>& terms, bool no_intercept,
                             v1::Design* design);

// The name of a spline's column, as in R: numbered from 1, unless there is only one.
inline std::string SplineColumnName(const std::string& label, Index column, Index columns) {
  return columns == 1 ? label : label + std::to_string(column + 1);
}

}  // namespace flexaladin
