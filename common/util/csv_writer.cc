#include "common/util/csv_writer.h"

#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "common/util/text.h"

namespace flexaladin {

CsvWriter& CsvWriter::Text(absl::string_view text) {
  StartCell();
  const absl::string_view visible = absl::StripLeadingAsciiWhitespace(text);
  const bool formula =
      !visible.empty() && absl::StrContains("=+-@", visible[0]) && !ParseNumber(text);
  const char* const quote = text.find_first_of(",;\t\"\r\n") != absl::string_view::npos ? "\"" : "";
  absl::StrAppend(&text_, quote, formula ? "'" : "", absl::StrReplaceAll(text, {{"\"", "\"\""}}),
                  quote);
  return *this;
}

CsvWriter& CsvWriter::Number(double number) {
  StartCell();
  text_ += std::isnan(number) ? "NA" : Exact(number);
  return *this;
}

void CsvWriter::EndRow() {
  text_ += '\n';
  in_row_ = false;
}

void CsvWriter::StartCell() {
  if (std::exchange(in_row_, true)) text_ += ',';
}

}  // namespace flexaladin
