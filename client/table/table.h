#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/util/names.h"

namespace flexaladin {

// The cells of a file as UTF-8 text, with the line on which each row starts.
class Table {
 public:
  // `source` is the file's name in messages.
  Table(std::string source, std::vector<std::string> columns);

  // Makes room for the cells of a file of this size.
  void Reserve(size_t bytes) { text_.reserve(bytes); }

  // `cells` has one entry for each column.
  void AddRow(uint64_t line, std::span<const absl::string_view> cells);
  // A table with only these rows, which keep their line numbers.
  Table Select(const std::vector<size_t>& rows) const;

  const std::string& source() const { return source_; }
  const std::vector<std::string>& columns() const { return columns_; }
  size_t rows() const { return lines_.size(); }
  uint64_t line(size_t row) const { return lines_[row]; }
  absl::string_view cell(size_t row, size_t column) const {
    const uint32_t* const offsets = &offsets_[row * (columns_.size() + 1) + column];
    return {text_.data() + row_starts_[row] + offsets[0], offsets[1] - offsets[0]};
  }

  // Fails unless exactly one column matches, by the rules of NameIndex.
  absl::StatusOr<size_t> FindColumn(absl::string_view name) const;
  const NameIndex& names() const { return names_; }
  // "FILE line 3, column 'age': PROBLEM", with the cell as private detail.
  absl::Status CellError(size_t row, size_t column, absl::string_view problem) const;

 private:
  std::string source_;
  std::vector<std::string> columns_;
  NameIndex names_;
  std::vector<uint64_t> lines_;
  std::string text_;
  std::vector<size_t> row_starts_;
  // For each row, where each cell starts and where the last one ends, from the row's start.
  std::vector<uint32_t> offsets_;
};

// Whether a cell is empty, "?" or "NA".
inline bool IsMissing(absl::string_view cell) {
  return cell.empty() || cell == "?" || cell == "NA";
}

}  // namespace flexaladin
