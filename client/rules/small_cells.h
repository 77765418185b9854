// The strict rule for cross-tables.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/table/frame.h"
#include "common/net/protocol.h"

namespace flexaladin::client {

// The columns, such as "a:b", of a cross-table with a cell of too few rows. A table counts if it is
// that of one term, or if a sum of two terms' product would give some measurement for each cell.
// The outcome, the weights and each offset count as terms.
std::optional<std::string> FindSmallCell(const Frame& frame);

// Whether a cell is small in one column by itself, which may have missing values.
bool HasSmallCell(const Column& column);

// The same for the cross-tables of single terms alone.
std::optional<std::string> FindSmallCellOfTerms(const Frame& frame);

// Each row's cell if the column has levels or at most two values, and else nothing.
std::vector<int> CategoriesOf(const Column& column);

}  // namespace flexaladin::client
