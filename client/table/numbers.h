// Numbers as people write them in tables.
#pragma once

#include <vector>

#include <optional>
#include "absl/status/statusor.h"
#include "client/table/read_options.h"
#include "client/table/table.h"
#include "flexaladin/curvature.h"

namespace flexaladin {

// Rewrites decimal commas as points, and drops thousands separators, if `mark` or some cell shows
// which is which. Cells that could be either, such as 1,234 on its own, are left to fail when read.
absl::StatusOr<Table> NormaliseNumbers(Table table, DecimalMark mark);

// Whether a cell is a number, or was surely meant as one: 1,234 or 12% or $5.
bool LooksNumeric(absl::string_view cell);

// For each column, its numbers if ReadNumbers would succeed. It goes through the rows in blocks,
// which in a wide table is several times faster than a walk down each column.
std::vector<std::optional<Vector>> TryNumberColumns(const Table& table,
                                                    const std::vector<size_t>& rows,
                                                    const std::vector<size_t>& columns);

// Fails at the first cell that is not a finite number; `not_a_number` is the problem if it is text.
absl::StatusOr<Vector> ReadNumbers(const Table& table, const std::vector<size_t>& rows,
                                   size_t column, absl::string_view not_a_number);

}  // namespace flexaladin
