#pragma once

#include <algorithm>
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
  // What the reader found out about a column, from the whole file.
  struct ColumnNotes {
    // The spellings in it that stand for a missing value.
    std::vector<std::string> missing;
    // Whether its cells, such as 1.234, would parse, but may well be thousands.
    bool unclear_decimal = false;
    // Whether its cells are the labels of codes, and so categories even if they look like numbers.
    bool labelled = false;
    // For whoever uses the column. Like an error, each may leave the site.
    std::vector<std::string> warnings;
  };

  struct Notes {
    std::vector<ColumnNotes> columns;
    // Another row above the data that may be the real header, or empty.
    std::vector<std::string> other_names;
    // The lines, in order, of rows below the header that are empty or hold totals.
    std::vector<uint64_t> gaps;
    // About the whole file.
    std::vector<std::string> warnings;
  };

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
  bool IsMissing(size_t row, size_t column) const {
    const std::vector<std::string>& missing = notes_.columns[column].missing;
    return !missing.empty() &&
           std::find(missing.begin(), missing.end(), cell(row, column)) != missing.end();
  }

  const Notes& notes() const { return notes_; }
  Notes& notes() { return notes_; }

  // The columns that best match a name, by the rules of NameIndex.
  std::vector<size_t> Matches(absl::string_view name) const;
  // Fails unless there is exactly one.
  absl::StatusOr<size_t> FindColumn(absl::string_view name) const;
  // "FILE line 3, column 'age': PROBLEM", with the cell as private detail.
  absl::Status CellError(size_t row, size_t column, absl::string_view problem) const;

 private:
  std::string source_;
  std::vector<std::string> columns_;
  NameIndex names_;
  Notes notes_;
  std::vector<uint64_t> lines_;
  std::string text_;
  std::vector<size_t> row_starts_;
  // For each row, where each cell starts and where the last one ends, from the row's start.
  std::vector<uint32_t> offsets_;
};

}  // namespace flexaladin
