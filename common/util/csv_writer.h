#pragma once

#include <string>
#include <utility>

#include "absl/strings/string_view.h"

namespace flexaladin {

// Builds CSV that is safe to open in a spreadsheet.
class CsvWriter {
 public:
  // Text that a spreadsheet would run as a formula gets an apostrophe in front.
  CsvWriter& Text(absl::string_view text);
  // Writes a number with every digit; NaN gives NA.
  CsvWriter& Number(double number);
  void EndRow();

  std::string Take() { return std::exchange(text_, {}); }

 private:
  void StartCell();

  std::string text_;
  bool in_row_ = false;
};

}  // namespace flexaladin
