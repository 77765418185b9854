// Cuts one table into sites, for trying a federation on data that is in one place.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/table.h"

namespace flexaladin {

struct SiteTable {
  std::string name;
  Table table;
};

// One site for each value of `column`, named after it.
absl::StatusOr<std::vector<SiteTable>> SplitByColumn(const Table& table, const std::string& column);

// `count` runs of rows whose lengths differ by at most one. If `sort_by` is not empty, the rows are
// first sorted by that column: numbers in order, and then everything else by its bytes.
absl::StatusOr<std::vector<SiteTable>> SplitEvenly(const Table& table, int count,
                                                   const std::string& sort_by);

}  // namespace flexaladin
