// The strict rule for combinations of columns.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "client/table/frame.h"

namespace flexaladin::client {

using ColumnSink = std::function<absl::Status(const Vector& column, const std::string& term)>;

// Gives columns that span the frame's terms, offsets, weights and outcome, with a number for each
// of its rows. An error of the sink ends it.
absl::Status ForEachColumn(const Frame& frame, const ColumnSink& add_column);

// Sums are linear, so a coordinator can combine them. If some combination of the terms, offsets,
// weights and outcome is zero, or nearly, in all but one or two rows, its sums are those rows'
// values. That is so for two columns that differ in one row, and for a far outlier. Gives the term
// that completes such a combination. Fails if there are too many columns to check.
absl::StatusOr<std::optional<std::string>> FindSinglingOut(const Frame& frame);

}  // namespace flexaladin::client
