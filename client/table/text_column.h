#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace flexaladin::client {

// One column's cells, with about four bytes beside each one's text.
class TextColumn {
 public:
  void Reserve(size_t rows) { ends_.reserve(rows); }

  void Add(absl::string_view cell) {
    if (ends_.size() % kRowsInPage == 0) page_starts_.push_back(text_.size());
    text_.append(cell.data(), cell.size());
    ends_.push_back(static_cast<uint32_t>(text_.size() - page_starts_.back()));
  }

  absl::string_view operator[](size_t row) const {
    const uint32_t start = row % kRowsInPage == 0 ? 0 : ends_[row - 1];
    return {text_.data() + page_starts_[row / kRowsInPage] + start, ends_[row] - start};
  }

 private:
  // A page has so few rows that their offsets fit into 32 bits, even if each is as long as a row
  // may be.
  static constexpr size_t kRowsInPage = 32;

  std::string text_;
  std::vector<size_t> page_starts_;
  // Where each cell ends, from the start of its page.
  std::vector<uint32_t> ends_;
};

}  // namespace flexaladin::client
