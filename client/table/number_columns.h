// Reads many columns of numbers at once.
#pragma once

#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/table.h"
#include "flexaladin/curvature.h"

namespace flexaladin::client {

// If a file is shared out among more sites, each loads its numbers as text.
inline constexpr size_t kMostStreamingShares = 4;

// The columns of a table that an analysis hopes to use as plain numbers. In a large table they are
// parsed straight from the file, and their text is never held. It borrows the table.
class NumberColumns {
 public:
  // Loads `others` in the same pass. IsMissing then works for both lists, which may overlap.
  static absl::StatusOr<NumberColumns> Read(const Table* table, std::vector<size_t> columns,
                                            std::vector<size_t> others);

  // For each column, its numbers in these ascending rows if ReadNumbers would succeed. Any other is
  // loaded instead.
  absl::StatusOr<std::vector<std::optional<Vector>>> Take(const std::vector<size_t>& rows) &&;

 private:
  NumberColumns(const Table* table, std::vector<size_t> columns);

  bool MayBeNumbers(size_t column) const;
  std::optional<Vector> ParseLoaded(const std::vector<size_t>& rows, size_t column) const;

  const Table* table_;
  std::vector<size_t> columns_;
  // NaN stands for a cell that is no usable number. Before Take, a column that is there has every
  // row of the table.
  std::vector<std::optional<Vector>> numbers_;
};

}  // namespace flexaladin::client
