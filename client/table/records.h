#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/util/status.h"

namespace flexaladin::client {

// Splits text into records of cells, by RFC 4180 with any line ends. Spaces around a cell are
// dropped, unless they are inside its quotes. If the delimiter is a space, a run of them is one.
class RecordReader {
 public:
  static constexpr size_t kMaxColumns = 100'000;
  static constexpr size_t kMaxRecordBytes = size_t{64} << 20;

  // A record without content.
  struct Gap {
    uint64_t line;
    // Whether it lacks even delimiters and quotes.
    bool blank;
  };

  RecordReader(absl::string_view text, char delimiter, absl::string_view source,
               uint64_t first_line = 1)
      : rest_(text), delimiter_(delimiter), source_(source), line_(first_line) {}

  // Moves to the next record that has any content, and says whether there is one.
  absl::StatusOr<bool> Next();

  // Valid until the next call of Next.
  const std::vector<absl::string_view>& cells() const { return cells_; }
  uint64_t line() const { return record_line_; }
  // The record as it is written, without surrounding spaces.
  absl::string_view text() const;
  // The empty rows that the last call of Next passed over.
  const std::vector<Gap>& gaps() const { return gaps_; }
  // The text from this record on.
  absl::string_view remaining() const {
    return {record_.data(), static_cast<size_t>(rest_.data() + rest_.size() - record_.data())};
  }

  // Whether a cell is not a part of the text, since it had a doubled quote.
  bool has_copied_cell() const { return !unescaped_.empty(); }
  // The text after this record, and the line on which that starts.
  absl::string_view rest() const { return rest_; }
  uint64_t next_line() const { return line_; }

  template <typename... Parts>
  absl::Status Error(const Parts&... parts) const {
    return Invalid(source_, " line ", record_line_, ": ", parts...);
  }

 private:
  absl::Status ReadRecord();
  void ReadBareCells();
  void ReadPlainCell();
  absl::Status ReadQuotedCell();
  void SkipSpaces();
  bool EndsCell(char c) const { return c == delimiter_ || c == '\n' || c == '\r'; }

  absl::string_view rest_;
  char delimiter_;
  absl::string_view source_;
  uint64_t line_;
  uint64_t record_line_ = 1;
  absl::string_view record_;
  std::vector<Gap> gaps_;
  std::vector<absl::string_view> cells_;
  std::deque<std::string> unescaped_;
};

// The length of the records at the start of `text` that are whole, whatever text follows.
size_t WholeRecords(absl::string_view text, char delimiter);

// Removes the line end at the start of `text`, if there is one.
void SkipLineEnd(absl::string_view* text);

// The cell without spaces, tabs and no-break spaces at either end.
absl::string_view Trimmed(absl::string_view cell);

}  // namespace flexaladin::client
