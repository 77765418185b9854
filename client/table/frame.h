#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/dataset.h"
#include "client/table/terms.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// The part of a dataset that a model uses: its complete rows, with typed columns. It borrows the
// dataset.
struct Frame {
  struct Column {
    bool numeric() const { return spellings.empty(); }

    v1::Variable variable;
    // A numeric column has `numbers`. Any other has, for each row, an index into `spellings`.
    Vector numbers;
    std::vector<std::string> spellings;
    std::vector<int> codes;
  };

  Index size() const { return std::ssize(rows); }
  // An error about the cell of `column` in the frame's row `row`.
  absl::Status CellError(Index row, const Column& column, absl::string_view problem) const;
  // Only these of a table's frame's rows. A level may be left without any.
  Frame Select(const std::vector<Index>& kept) const;

  const Dataset* data = nullptr;
  // Of the dataset.
  std::vector<size_t> rows;
  // Every variable that was read, in any role. Empty for labelled samples.
  std::vector<BoundVariable> used;
  // Absent only for prediction.
  std::optional<Column> outcome;
  // Empty unless the formula has them.
  Vector time;
  std::vector<Column> offsets;
  // Their sum.
  Vector offset;
  // Both empty for labelled samples.
  std::vector<Column> variables;
  std::vector<std::vector<uint32_t>> terms;
};

// The names of the table's columns that a task would read, before any is read.
absl::StatusOr<std::vector<std::string>> ColumnsUsed(const Table& table, const v1::TableTask& task);

// For fitting. An error names the file, and the line and column where there is one.
absl::StatusOr<Frame> MakeFrame(const Dataset& data, const v1::TableTask& task);

// For applying a fitted design: the variables are the design's, with the same types. With
// `with_outcome`, only rows that have the outcome count as complete.
absl::StatusOr<Frame> MakeFrameLike(const Dataset& data, const v1::TableTask& task,
                                    const v1::Design& design, bool with_outcome);

}  // namespace flexaladin
