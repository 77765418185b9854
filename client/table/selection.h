#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/column.h"

namespace flexaladin::client {

// A task's variables, found in a table. It borrows the table.
struct Selection {
  // The variables that a row must have to be used.
  std::vector<const BoundVariable*> Needed() const;
  // All the columns that are read, in any role, with repeats.
  std::vector<UsedColumn> Columns() const;

  std::optional<BoundVariable> subset;
  std::optional<BoundVariable> weights;
  std::optional<BoundVariable> outcome;
  std::optional<BoundVariable> others;
  std::optional<BoundVariable> start;
  std::optional<BoundVariable> time;
  std::optional<BoundVariable> cluster;
  std::optional<BoundVariable> group;
  std::vector<BoundVariable> offsets;
  std::vector<BoundVariable> strata;
  Terms terms;
  // A type for each of the terms' variables.
  std::vector<ColumnType> types;
  // Whether those may be missing in a row that is used.
  bool terms_have_gaps = false;
  // If not empty, for each row of the table whether it is looked at.
  std::vector<bool> eligible;
};

absl::StatusOr<Selection> SelectForFitting(const Table& table, const v1::TableTask& task,
                                           const std::string& site);

// The design's variables, with its types, and the offsets. With `with_outcome`, also the formula's
// left side, and the subset, the strata and a share's trials if the table has their columns.
absl::StatusOr<Selection> SelectLike(const Table& table, const v1::TableTask& task,
                                     const v1::Design& design, bool with_outcome,
                                     const std::string& site = "");

// Which of a table's rows are used, and why others are not.
struct RowChoice {
  std::vector<size_t> rows;
  // Left out for a missing value, also that of the subset.
  std::vector<size_t> incomplete;
  // Rows that have all their cells, but that the subset or a weight of 0 sets aside; it may stop
  // counting at kLeastCell. And rows that an expression makes missing though it has its cells.
  int set_aside = 0;
  int made_missing = 0;
};

absl::StatusOr<RowChoice> ChooseRows(const Table& table, const Selection& selection);

}  // namespace flexaladin::client
