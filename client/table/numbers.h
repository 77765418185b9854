// Numbers as people write them in tables.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/table.h"
#include "flexaladin/curvature.h"

namespace flexaladin {

// The cell in plain form, if it is a number with this decimal mark, and with the other mark or
// spaces only between groups of three digits.
std::optional<std::string> PlainNumber(absl::string_view cell, char mark);

// The columns that are more than plain numbers, so that later passes can skip the rest.
struct Irregular {
  // With a cell that may be a number with a comma or a space in it.
  std::vector<size_t> numbers;
  // With a cell that does not end in a digit.
  std::vector<size_t> words;
};

Irregular FindIrregularColumns(const Table& table);

// Whether a cell is a number in digits, or was surely meant as one: 1,234 or 12% or $5.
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
