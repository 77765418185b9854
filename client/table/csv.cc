#include "client/table/csv.h"

#include <algorithm>
#include <cstdint>
#include <deque>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "common/util/files.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr size_t kMaxColumns = 100'000;

// Splits text into records of cells, by RFC 4180 with any line ends.
class RecordReader {
 public:
  RecordReader(absl::string_view text, char delimiter, absl::string_view source)
      : rest_(text), delimiter_(delimiter), source_(source) {}

  // Moves to the next record that is not blank, and says whether there is one.
  absl::StatusOr<bool> Next() {
    do {
      if (rest_.empty()) return false;
      RETURN_IF_ERROR(ReadRecord());
    } while (cells_.size() == 1 && cells_[0].empty());
    return true;
  }

  // Valid until the next call of Next.
  const std::vector<absl::string_view>& cells() const { return cells_; }
  uint64_t line() const { return record_line_; }

  template <typename... Parts>
  absl::Status Error(const Parts&... parts) const {
    return Invalid(source_, " line ", record_line_, ": ", parts...);
  }

 private:
  absl::Status ReadRecord() {
    cells_.clear();
    unescaped_.clear();
    record_line_ = line_;
    while (true) {
      if (cells_.size() == kMaxColumns) return Error("there are over ", kMaxColumns, " columns");
      SkipSpaces();
      if (absl::ConsumePrefix(&rest_, "\"")) {
        RETURN_IF_ERROR(ReadQuotedCell());
      } else {
        ReadPlainCell();
      }
      if (rest_.empty() || rest_[0] != delimiter_) break;
      rest_.remove_prefix(1);
    }
    absl::ConsumePrefix(&rest_, "\r");
    absl::ConsumePrefix(&rest_, "\n");
    ++line_;
    return absl::OkStatus();
  }

  void ReadPlainCell() {
    size_t length = 0;
    while (length < rest_.size() && !EndsCell(rest_[length])) ++length;
    absl::string_view cell = rest_.substr(0, length);
    rest_.remove_prefix(length);
    while (!cell.empty() && IsSpace(cell.back())) cell.remove_suffix(1);
    cells_.push_back(cell);
  }

  absl::Status ReadQuotedCell() {
    size_t end = rest_.find('"');
    while (end != absl::string_view::npos && rest_.substr(end, 2) == "\"\"") {
      end = rest_.find('"', end + 2);
    }
    if (end == absl::string_view::npos) {
      return Error("the quote that opens cell ", cells_.size() + 1, " is never closed");
    }
    absl::string_view cell = rest_.substr(0, end);
    rest_.remove_prefix(end + 1);
    for (size_t k = 0; k < cell.size(); ++k) {
      if (cell[k] == '\n' || (cell[k] == '\r' && cell.substr(k, 2) != "\r\n")) ++line_;
    }
    if (absl::StrContains(cell, '"')) {
      cell = unescaped_.emplace_back(absl::StrReplaceAll(cell, {{"\"\"", "\""}}));
    }
    cells_.push_back(cell);
    SkipSpaces();
    if (rest_.empty() || EndsCell(rest_[0])) return absl::OkStatus();
    return Error("cell ", cells_.size(), " goes on after its closing quote");
  }

  bool EndsCell(char c) const { return c == delimiter_ || c == '\n' || c == '\r'; }
  bool IsSpace(char c) const { return c == ' ' || (c == '\t' && delimiter_ != '\t'); }
  void SkipSpaces() {
    while (!rest_.empty() && IsSpace(rest_[0])) rest_.remove_prefix(1);
  }

  absl::string_view rest_;
  char delimiter_;
  absl::string_view source_;
  uint64_t line_ = 1;
  uint64_t record_line_ = 1;
  std::vector<absl::string_view> cells_;
  std::deque<std::string> unescaped_;
};

// The delimiter that splits the header, and best the rows after it as well, into the most cells.
char DetectDelimiter(absl::string_view text) {
  constexpr int kRowsSampled = 20;
  std::pair<int, size_t> best_score = {0, 1};
  char best = ',';
  for (const char delimiter : {';', '\t', ','}) {
    RecordReader reader(text, delimiter, "");
    if (!reader.Next().value_or(false) || reader.cells().size() < 2) continue;
    std::pair<int, size_t> score = {0, reader.cells().size()};
    for (int k = 0; k < kRowsSampled && reader.Next().value_or(false); ++k) {
      if (reader.cells().size() == score.second) ++score.first;
    }
    if (score > best_score) {
      best_score = score;
      best = delimiter;
    }
  }
  return best;
}

void AppendQuoted(absl::string_view cell, std::string* text) {
  absl::StrAppend(text, "\"", absl::StrReplaceAll(cell, {{"\"", "\"\""}}), "\"");
}

}  // namespace

absl::StatusOr<Table> ParseCsv(absl::string_view text, const std::string& source) {
  absl::ConsumePrefix(&text, "\xef\xbb\xbf");
  if (absl::StrContains(text, '\0')) {
    return Invalid(source, " is not UTF-8 text (it may be UTF-16, compressed, or a spreadsheet); ",
                   "save it as CSV in UTF-8");
  }
  RecordReader reader(text, DetectDelimiter(text), source);
  ASSIGN_OR_RETURN(const bool has_header, reader.Next());
  if (!has_header) return Invalid(source, " is empty");
  Table table(source, {reader.cells().begin(), reader.cells().end()});
  while (true) {
    ASSIGN_OR_RETURN(const bool has_row, reader.Next());
    if (!has_row) return table;
    if (reader.cells().size() != table.columns().size()) {
      return reader.Error("the row has ", Counted(reader.cells().size(), "cell"),
                          ", but the header has ", table.columns().size());
    }
    table.AddRow(reader.line(), reader.cells());
  }
}

absl::StatusOr<Table> ReadCsv(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string text, ReadFile(path));
  return ParseCsv(text, path);
}

std::string PackTable(const Table& table) {
  std::string text;
  AppendQuoted(table.source(), &text);
  for (const std::string& column : table.columns()) AppendQuoted(column, &(text += ','));
  for (size_t row = 0; row < table.rows(); ++row) {
    absl::StrAppend(&text, "\n", table.line(row));
    for (size_t column = 0; column < table.columns().size(); ++column) {
      AppendQuoted(table.cell(row, column), &(text += ','));
    }
  }
  return text;
}

absl::StatusOr<Table> UnpackTable(absl::string_view packed) {
  RecordReader reader(packed, ',', "the packed table");
  if (!reader.Next().value_or(false)) return reader.Error("there is no header");
  Table table(std::string(reader.cells()[0]), {reader.cells().begin() + 1, reader.cells().end()});
  std::vector<absl::string_view> cells;
  while (true) {
    ASSIGN_OR_RETURN(const bool has_row, reader.Next());
    if (!has_row) return table;
    cells.assign(reader.cells().begin() + 1, reader.cells().end());
    uint64_t line = 0;
    if (!absl::SimpleAtoi(reader.cells()[0], &line) || cells.size() != table.columns().size()) {
      return reader.Error("the row is malformed");
    }
    table.AddRow(line, cells);
  }
}

}  // namespace flexaladin
