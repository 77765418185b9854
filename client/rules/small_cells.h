// The strict rule for cross-tables.
#pragma once

#include <optional>
#include <string>

#include "client/table/frame.h"

namespace flexaladin {

// The fewest rows that a sum may be over.
inline constexpr int kLeastCell = 3;

// The columns, such as "a:b", of a cross-table with a cell of too few rows. A table counts if it is
// that of one term, or if a sum of two terms' product would give some measurement for each cell.
// The outcome and each offset count as terms.
std::optional<std::string> FindSmallCell(const Frame& frame);

}  // namespace flexaladin
