// Finds the rows of totals that spreadsheets and reports add to a table.
#pragma once

#include <set>

#include "absl/status/statusor.h"
#include "client/table/table.h"

namespace flexaladin::client {

// Whether the cell is a label such as "Total", "Grand total:" or "North Total".
bool SaysTotal(absl::string_view cell);

// The table without them, with a warning that names their lines. A word such as "Total" is not
// enough, since it can be a level: the row must add the others up, or have its label where no value
// could stand. `labelled` lists the rows that may be subtotals, and `edges` are as they were read.
absl::StatusOr<Table> WithoutTotals(Table table, const std::set<size_t>& labelled, EdgeRows edges);

}  // namespace flexaladin::client
