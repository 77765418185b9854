// The strict rule for combinations of columns.
#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "client/table/frame.h"

namespace flexaladin::client {

// Sums are linear, so a coordinator can combine them. If some combination of the terms, offsets,
// weights and outcome is zero, or nearly, in all but one or two rows, its sums are those rows'
// values. That is so for two columns that differ in one row, and for a far outlier. Gives the term
// that completes such a combination. Fails if there are too many columns to check.
absl::StatusOr<std::optional<std::string>> FindSinglingOut(const Frame& frame);

}  // namespace flexaladin::client
