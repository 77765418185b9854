#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

// The cells of a file as text, with the line on which each row starts.
class Table {
 public:
  // `source` is the file's name in messages.
  Table(std::string source, std::vector<std::string> columns)
      : source_(std::move(source)), columns_(std::move(columns)) {}

  // `cells` has one entry for each column.
  void AddRow(uint64_t line, const std::vector<absl::string_view>& cells);
  // A table with only these rows, which keep their line numbers.
  Table Select(const std::vector<size_t>& rows) const;

  const std::string& source() const { return source_; }
  const std::vector<std::string>& columns() const { return columns_; }
  size_t rows() const { return lines_.size(); }
  uint64_t line(size_t row) const { return lines_[row]; }
  absl::string_view cell(size_t row, size_t column) const {
    const size_t index = row * columns_.size() + column;
    return {text_.data() + offsets_[index], offsets_[index + 1] - offsets_[index]};
  }

  // Fails unless exactly one column has this name.
  absl::StatusOr<size_t> FindColumn(absl::string_view name) const;
  // "FILE line 3, column 'age': PROBLEM", with the cell as private detail.
  absl::Status CellError(size_t row, size_t column, absl::string_view problem) const;

 private:
  std::string source_;
  std::vector<std::string> columns_;
  std::vector<uint64_t> lines_;
  std::string text_;
  std::vector<size_t> offsets_ = {0};
};

// Whether a cell is empty, "?" or "NA".
inline bool IsMissing(absl::string_view cell) {
  return cell.empty() || cell == "?" || cell == "NA";
}

}  // namespace flexaladin
