#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/util/status.h"

namespace flexaladin {

// Splits text into records of cells, by RFC 4180 with any line ends. Spaces around a cell are
// dropped, unless they are inside its quotes.
class RecordReader {
 public:
  static constexpr size_t kMaxColumns = 100'000;
  static constexpr size_t kMaxRecordBytes = size_t{64} << 20;

  RecordReader(absl::string_view text, char delimiter, absl::string_view source)
      : rest_(text), delimiter_(delimiter), source_(source) {}

  // Moves to the next record that has any content, and says whether there is one.
  absl::StatusOr<bool> Next();

  // Valid until the next call of Next.
  const std::vector<absl::string_view>& cells() const { return cells_; }
  uint64_t line() const { return record_line_; }

  template <typename... Parts>
  absl::Status Error(const Parts&... parts) const {
    return Invalid(source_, " line ", record_line_, ": ", parts...);
  }

 private:
  absl::Status ReadRecord();
  void ReadPlainCell();
  absl::Status ReadQuotedCell();
  void SkipSpaces();
  bool EndsCell(char c) const { return c == delimiter_ || c == '\n' || c == '\r'; }

  absl::string_view rest_;
  char delimiter_;
  absl::string_view source_;
  uint64_t line_ = 1;
  uint64_t record_line_ = 1;
  std::vector<absl::string_view> cells_;
  std::deque<std::string> unescaped_;
};

// Without spaces, tabs and no-break spaces at either end.
absl::string_view Trimmed(absl::string_view cell);

}  // namespace flexaladin
