#pragma once

#include <string>
#include <vector>

namespace flexaladin::client {

enum class DecimalMark { kDetect, kPoint, kComma };

// A cell's content, in one column or, if `column` is empty, in any.
struct CellCode {
  std::string column;
  std::string text;
};

// What a file cannot say of itself. Each field is the flag of the same name.
struct ReadOptions {
  // The names for a file without a header.
  std::vector<std::string> columns;
  std::string encoding;
  DecimalMark decimal = DecimalMark::kDetect;
  std::vector<CellCode> missing;
  std::vector<CellCode> not_missing;
  int skip_rows = 0;
  std::vector<std::string> ignore_labels;
};

}  // namespace flexaladin::client
