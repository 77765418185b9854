// The rows of delimited text below its header.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/row_source.h"
#include "client/table/text_file.h"

namespace flexaladin {

struct BodyLayout {
  // The file's name in messages.
  std::string source;
  char delimiter = ',';
  size_t width = 0;
  // Where the body starts in the text.
  size_t offset = 0;
  uint64_t line = 1;
  // Whether a rule stands above it, as database shells draw one.
  bool ruled = false;
};

struct CsvBody {
  std::unique_ptr<RowSource> rows;
  LineIndex lines;
  EdgeRows edges;
  // As in Table::Notes.
  std::vector<uint64_t> gaps;
  std::vector<std::string> warnings;
};

// Checks every row, in a first scan. That shows each block to `look`, with the text that it came
// from, on several threads at once. An error names the line.
using FirstLook = std::function<void(const RowBlock& block, absl::string_view text)>;
absl::StatusOr<CsvBody> ReadBody(std::unique_ptr<Text> text, const BodyLayout& layout,
                                 const FirstLook& look);

}  // namespace flexaladin
