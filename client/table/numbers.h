// Numbers as people write them in tables.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "client/table/table.h"
#include "flexaladin/curvature.h"

namespace flexaladin::client {

// The cell in plain form, if it is a number with this decimal mark, and with the other mark or
// spaces only between groups of three digits.
std::optional<std::string> PlainNumber(absl::string_view cell, char mark);

inline bool EndsInDigit(absl::string_view cell) {
  return !cell.empty() && absl::ascii_isdigit(cell.back());
}

// Whether a cell is a number in digits, or was surely meant as one: 1,234 or 12% or $5.
bool LooksNumeric(absl::string_view cell);

// Fails at the first cell that is not a finite number; `not_a_number` is the problem if it is text.
absl::StatusOr<Vector> ReadNumbers(const Table& table, const std::vector<size_t>& rows,
                                   size_t column, absl::string_view not_a_number);

}  // namespace flexaladin::client
