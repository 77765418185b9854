// The rules for expressions in an analysis without parameters.
#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "client/table/frame.h"

namespace flexaladin::client {

// The rows in which a derived variable of a table is missing though the row has its cells.
Index CountMadeMissing(const Frame& frame, const Column& column);

// The sums of a table or a curve withhold the small counts of a file's own columns. This finds an
// expression that makes such counts, or whose sums differ from those of other variables in only one
// or two rows of a group. It fails as FindSinglingOut does.
absl::StatusOr<std::optional<std::string>> FindSinglingOutInSummary(const Frame& frame);

}  // namespace flexaladin::client
