// A table's rows as they pass by, in blocks.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <iterator>
#include <map>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace flexaladin::client {

// Some rows, in the file's order, with all their cells.
struct RowBlock {
  size_t size() const { return rows.size(); }
  absl::string_view cell(size_t k, size_t column) const { return cells[k * width + column]; }
  std::span<const absl::string_view> row(size_t k) const { return {&cells[k * width], width}; }
  void Replace(size_t k, size_t column, std::string text) {
    cells[k * width + column] = copies.emplace_back(std::move(text));
  }

  size_t width = 0;
  // The number of each in its table.
  std::vector<size_t> rows;
  std::vector<absl::string_view> cells;
  // The cells that stand nowhere else.
  std::deque<std::string> copies;
};

// What to do with each block. Either may be null.
struct RowVisitor {
  // This function is called first, on several threads at once, and may change the block.
  std::function<void(RowBlock&)> in_parallel;
  // An error ends the scan.
  std::function<absl::Status(const RowBlock&)> in_order;
};

class RowSource {
 public:
  virtual ~RowSource() = default;
  // Each scan gives the same rows, or fails.
  virtual absl::Status Scan(const RowVisitor& visitor) const = 0;
};

// The cells of a table's first rows and of its last, by row.
using EdgeRows = std::map<size_t, std::vector<std::string>>;
// How many of the last rows that has, if the table has as many.
inline constexpr size_t kLastEdgeRows = 13;

// The line on which each row starts. It takes room only where a row is not on the next line.
class LineIndex {
 public:
  void Add(uint64_t line) {
    if (jumps_.empty() || jumps_.back().line + (rows_ - jumps_.back().row) != line)
      jumps_.push_back({rows_, line});
    ++rows_;
  }

  size_t rows() const { return rows_; }
  uint64_t LineOf(size_t row) const {
    const Jump& last = *std::prev(std::ranges::upper_bound(jumps_, row, {}, &Jump::row));
    return last.line + (row - last.row);
  }

 private:
  struct Jump {
    size_t row;
    uint64_t line;
  };

  std::vector<Jump> jumps_;
  size_t rows_ = 0;
};

}  // namespace flexaladin::client
