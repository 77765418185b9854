#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/table.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// A variable, and the column of one site's table that holds it.
struct BoundVariable {
  v1::Variable variable;
  size_t column = 0;
};

absl::StatusOr<BoundVariable> Bind(const Table& table, const v1::Variable& variable);

// A formula's right side, with the dot expanded and removals done, in R's order.
struct Terms {
  // Only those that some term uses.
  std::vector<BoundVariable> variables;
  // Each is a product of variables, by their ascending indices.
  std::vector<std::vector<uint32_t>> products;
};

absl::StatusOr<Terms> ExpandTerms(const Table& table, const v1::Formula& formula);

}  // namespace flexaladin
