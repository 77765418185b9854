#include "client/table/records.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"

namespace flexaladin::client {
namespace {

bool EndsLine(char c) { return c == '\n' || c == '\r'; }

// Bit k is set if the byte at `start` + k is the delimiter, a quote, a space, a control character
// or not ASCII.
uint64_t SpecialAmong64(const char* start, char delimiter) {
  // The compiler uses vector instructions for the comparisons, and a product gathers eight bits.
  constexpr uint64_t kGather = 0x0102040810204080;
  std::array<uint8_t, 64> flags{};
  for (size_t k = 0; k < flags.size(); ++k) {
    flags[k] = int{static_cast<signed char>(start[k]) <= '"'} | int{start[k] == delimiter};
  }
  static_assert(std::endian::native == std::endian::little);
  const auto words = std::bit_cast<std::array<uint64_t, 8>>(flags);
  uint64_t bits = 0;
  for (size_t k = 0; k < words.size(); ++k) bits |= (words[k] * kGather >> 56) << (8 * k);
  return bits;
}

bool OpensCell(absl::string_view text, size_t quote, char delimiter) {
  while (quote > 0 && text[quote - 1] != delimiter && absl::ascii_isblank(text[quote - 1])) --quote;
  return quote == 0 || text[quote - 1] == delimiter || EndsLine(text[quote - 1]);
}

// `from` is just after the opening quote.
size_t FindClosingQuote(absl::string_view text, size_t from) {
  size_t end = text.find('"', from);
  while (end != absl::string_view::npos && text.substr(end, 2) == "\"\"")
    end = text.find('"', end + 2);
  return end;
}

// The start of the last line that has a first character, or 0.
size_t LastLineStart(absl::string_view text) {
  size_t start = text.size();
  while (start > 0 && EndsLine(text[start - 1])) --start;
  while (start > 0 && !EndsLine(text[start - 1])) --start;
  return start;
}

}  // namespace

size_t WholeRecords(absl::string_view text, char delimiter) {
  // The quoted cells that span lines, from quote to quote.
  std::vector<std::pair<size_t, size_t>> spans;
  size_t line_end = 0;
  const absl::string_view ends = absl::StrContains(text, '\r') ? "\r\n" : "\n";
  for (size_t at = text.find('"'); at < text.size(); at = text.find('"', at + 1)) {
    if (!OpensCell(text, at, delimiter)) continue;
    const size_t close = std::min(FindClosingQuote(text, at + 1), text.size());
    if (line_end <= at) line_end = std::min(text.find_first_of(ends, at), text.size());
    if (line_end < close) spans.emplace_back(at, close);
    at = close;
  }
  size_t length = LastLineStart(text);
  for (; !spans.empty() && spans.back().second >= length; spans.pop_back()) {
    if (spans.back().first < length) length = LastLineStart(text.substr(0, spans.back().first + 1));
  }
  return length;
}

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
  if (!unescaped_.empty()) unescaped_.clear();
  record_line_ = line_;
  record_ = rest_;
  if (delimiter_ == ' ') rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(' ')));
  while (true) {
    if (delimiter_ != ' ') ReadBareCells();
    if (cells_.size() >= kMaxColumns) return Error("there are over ", kMaxColumns, " columns");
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

// A short cut past the cells that end in the delimiter, and have no quotes or spaces.
void RecordReader::ReadBareCells() {
  constexpr ptrdiff_t kBytesAtOnce = 64;
  if (absl::StartsWith(rest_, "\"")) return;
  const char* cell = rest_.data();
  const char* const end = cell + rest_.size();
  bool bare = true;
  for (const char* window = cell;
       bare && end - window >= kBytesAtOnce && cells_.size() < kMaxColumns;
       window += kBytesAtOnce) {
    for (uint64_t bits = SpecialAmong64(window, delimiter_); bits != 0; bits &= bits - 1) {
      const char* const special = window + std::countr_zero(bits);
      bare = *special == delimiter_;
      if (!bare) break;
      cells_.emplace_back(cell, special - cell);
      cell = special + 1;
    }
  }
  rest_.remove_prefix(cell - rest_.data());
}

void RecordReader::ReadPlainCell() {
  size_t length = 0;
  while (length < rest_.size() && !EndsCell(rest_[length])) ++length;
  cells_.push_back(Trimmed(rest_.substr(0, length)));
  rest_.remove_prefix(length);
}

absl::Status RecordReader::ReadQuotedCell() {
  const size_t end = FindClosingQuote(rest_, 0);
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

}  // namespace flexaladin::client
