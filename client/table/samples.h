#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin::client {

// Rows of numbers, of which only those that are not zero are kept.
struct SparseRows {
  size_t rows() const { return starts.size() - 1; }
  int64_t entries() const { return std::ssize(columns); }
  double ValueOf(int64_t entry) const { return values.empty() ? 1 : values[entry]; }

  // An entry of the row that EndRow will end.
  void Add(int32_t column, double value);
  void EndRow() { starts.push_back(entries()); }
  // Appends `count` of the other's rows, from `first` on.
  void Append(const SparseRows& other, size_t first, size_t count);

  // Row r has the entries from starts[r] up to starts[r + 1], in ascending order of column.
  std::vector<int64_t> starts = {0};
  std::vector<int32_t> columns;
  // The entries' values; empty if all are 1, as in many files.
  std::vector<double> values;

 private:
  // Gives a value to each entry that has none.
  void SpellOutOnes();
};

// Labelled rows of numbers, as LIBSVM and IDX files hold them.
struct Samples {
  size_t rows() const { return labels.size(); }
  // A copy with only these rows, which keep their line numbers.
  Samples Select(const std::vector<size_t>& rows) const;

  std::string source;
  // The number of inputs, which a selection keeps.
  int32_t width = 0;
  SparseRows inputs;
  std::vector<double> labels;
  std::vector<uint64_t> lines;
};

// These tests look only at the start of a file.
bool LooksLikeLibsvm(absl::string_view text);
bool LooksLikeIdx(absl::string_view bytes);

// Lines of "LABEL INDEX:VALUE ...", with indices from 1.
absl::StatusOr<Samples> ParseLibsvm(absl::string_view text, const std::string& source);
// Images and labels of unsigned bytes. Pixels are scaled to lie between 0 and 1.
absl::StatusOr<Samples> ParseIdx(absl::string_view images, absl::string_view labels,
                                 const std::string& source);

}  // namespace flexaladin::client
