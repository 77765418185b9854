#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "client/table/table.h"
#include "common/privacy/declared_design.h"
#include "flexaladin/curvature.h"

namespace flexaladin::client {

// The usable rows of a table, as a private analysis declares them. Each row is read by itself: a
// number is clipped to its bounds, and a value that cannot be used counts as missing.
struct PrivateRows {
  Index size() const { return variables.cols(); }

  // A column for each row, with a number or a level's index for each variable. Only a descriptive
  // table keeps missing ones, as NaN.
  Matrix variables;
  // Each of these is 0 if the task has none. The outcome is a number or a level's index.
  Vector outcome;
  Vector offset;
  // It is not clipped.
  Vector time;
  // How many rows of the subset could not be used. Only the site's own log may say so.
  size_t dropped = 0;
};

// Whether it fails depends on the task and the table's header, and on no row. `site` is as for
// RowExpression.
absl::StatusOr<PrivateRows> ReadPrivateRows(const Table& table, const v1::TableTask& task,
                                            const DeclaredDesign& declared,
                                            const std::string& site);

}  // namespace flexaladin::client
