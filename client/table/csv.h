#pragma once

#include <memory>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "client/table/read_options.h"
#include "client/table/table.h"
#include "client/table/text_file.h"

namespace flexaladin::client {

// Reads delimited UTF-8 text, as docs/reference/data.md describes it. An error names the line.
absl::StatusOr<Table> ReadCsv(std::unique_ptr<Text> text, const std::string& source,
                              const ReadOptions& options);

inline absl::StatusOr<Table> ParseCsv(std::string text, const std::string& source,
                                      const ReadOptions& options = {}) {
  return ReadCsv(MakeHeldText(std::move(text)), source, options);
}

}  // namespace flexaladin::client
