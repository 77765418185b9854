#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/table/read_options.h"
#include "client/table/table.h"

namespace flexaladin {

// Reads delimited UTF-8 text, as docs/data.md describes it. An error names the line.
absl::StatusOr<Table> ParseCsv(absl::string_view text, const std::string& source,
                               const ReadOptions& options = {});

}  // namespace flexaladin
