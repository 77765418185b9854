#include "client/table/records.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"

namespace flexaladin {

absl::string_view Trimmed(absl::string_view cell) {
  const auto may_be_space = [](char c) { return static_cast<signed char>(c) <= ' '; };
  if (cell.empty() || !(may_be_space(cell.front()) || may_be_space(cell.back()))) return cell;
  for (size_t before = 0; before != cell.size();) {
    before = cell.size();
    for (const absl::string_view space : {" ", "\t", "\u00a0"}) {
      absl::ConsumePrefix(&cell, space);
      absl::ConsumeSuffix(&cell, space);
    }
  }
  return cell;
}

void SkipLineEnd(absl::string_view* text) {
  // Python's csv module doubles the carriage return on Windows.
  if (absl::ConsumePrefix(text, "\r\r\n")) return;
  absl::ConsumePrefix(text, "\r");
  absl::ConsumePrefix(text, "\n");
}

absl::StatusOr<bool> RecordReader::Next() {
  gaps_.clear();
  while (!rest_.empty()) {
    RETURN_IF_ERROR(ReadRecord());
    if (!std::ranges::all_of(cells_, &absl::string_view::empty)) return true;
    gaps_.push_back({record_line_, cells_.size() == 1 && text().empty()});
  }
  return false;
}

absl::string_view RecordReader::text() const { return Trimmed(record_); }

absl::Status RecordReader::ReadRecord() {
  cells_.clear();
  unescaped_.clear();
  record_line_ = line_;
  record_ = rest_;
  if (delimiter_ == ' ') rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(' ')));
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
    if (delimiter_ != ' ') continue;
    rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(' ')));
    if (rest_.empty() || EndsCell(rest_[0])) break;
  }
  record_.remove_suffix(rest_.size());
  if (record_.size() > kMaxRecordBytes)
    return Error("the row is over ", kMaxRecordBytes, " bytes long");
  SkipLineEnd(&rest_);
  ++line_;
  return absl::OkStatus();
}

void RecordReader::ReadPlainCell() {
  size_t length = 0;
  while (length < rest_.size() && !EndsCell(rest_[length])) ++length;
  cells_.push_back(Trimmed(rest_.substr(0, length)));
  rest_.remove_prefix(length);
}

absl::Status RecordReader::ReadQuotedCell() {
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

void RecordReader::SkipSpaces() {
  while (!rest_.empty() && (rest_[0] == ' ' || rest_[0] == '\t') && rest_[0] != delimiter_) {
    rest_.remove_prefix(1);
  }
}

}  // namespace flexaladin
