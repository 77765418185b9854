#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/table/table.h"

namespace flexaladin {

// Reads delimited text with a header, as docs/models.md describes it. An error names the line.
absl::StatusOr<Table> ParseCsv(absl::string_view text, const std::string& source);
absl::StatusOr<Table> ReadCsv(const std::string& path);

// A table as one process hands it to another: CSV whose first column holds the line numbers, and
// is named after the source. Messages about the copy then point into the user's own file.
std::string PackTable(const Table& table);
absl::StatusOr<Table> UnpackTable(absl::string_view packed);

}  // namespace flexaladin
