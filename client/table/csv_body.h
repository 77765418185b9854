// The rows of delimited text below its header.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/csv_piece.h"
#include "client/table/row_source.h"
#include "client/table/text_file.h"

namespace flexaladin::client {

struct CsvBody {
  std::unique_ptr<RowSource> rows;
  LineIndex lines;
  EdgeRows edges;
  // The lines of rows that are empty or hold totals, as in Table::Notes.
  std::vector<uint64_t> gaps;
  std::vector<std::string> warnings;
};

// Checks every row, in a first scan. That shows each block to `look`, with the text that it came
// from, on several threads at once. An error names the line.
using FirstLook = std::function<void(const RowBlock& block, absl::string_view text)>;
absl::StatusOr<CsvBody> ReadBody(std::unique_ptr<Text> text, const BodyLayout& layout,
                                 const FirstLook& look);

}  // namespace flexaladin::client
