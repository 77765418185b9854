// Finds where the table starts in a text file, and how its cells are separated.
#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin::client {

struct Layout {
  char delimiter = ',';
  // The text from the header on, or from the first row if there is no header, and its first line.
  absl::string_view text;
  uint64_t line = 1;
  // How many comments and titles stand above that.
  int rows_above = 0;
};

absl::StatusOr<Layout> DetectLayout(absl::string_view text, const std::string& source,
                                    bool headerless);

// Whether a line is one that database shells and Markdown draw, such as "----+---".
bool IsRule(absl::string_view line);

}  // namespace flexaladin::client
