#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/row_expression.h"

namespace flexaladin::client {

// A variable, and where one site's table has it: in a column, or through an expression.
struct BoundVariable {
  std::vector<UsedColumn> Columns() const;
  // The value in a row, before any factor() or log() of a variable that is not derived.
  Value At(const Table& table, size_t row) const {
    return derived ? derived->At(row) : table.ValueAt(row, column);
  }

  bool IsMissing(const Table& table, size_t row) const {
    return derived ? derived->At(row).missing() : table.IsMissing(row, column);
  }

  v1::Variable variable;
  size_t column = 0;
  std::shared_ptr<const RowExpression> derived;
};

// `site` is as for RowExpression. The result borrows the table.
absl::StatusOr<BoundVariable> Bind(const Table& table, const v1::Variable& variable,
                                   const std::string& site);

// A formula's right side, with the dot expanded and removals done, in R's order.
struct Terms {
  // The variables that some term uses.
  std::vector<BoundVariable> variables;
  // Each term is a product of variables, by their ascending indices.
  std::vector<std::vector<uint32_t>> products;
};

absl::StatusOr<Terms> ExpandTerms(const Table& table, const v1::TableTask& task,
                                  const std::string& site);

}  // namespace flexaladin::client
