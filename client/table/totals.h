// Finds the rows of totals that spreadsheets and reports add to a table.
#pragma once

#include <vector>

#include "client/table/table.h"

namespace flexaladin {

// The table without them, with a warning that names their lines. A word such as "Total" is not
// enough, since it can be a level: the row must add the others up, or have its label where no value
// could stand. `words` lists the columns that may hold a label.
Table WithoutTotals(Table table, const std::vector<size_t>& words);

}  // namespace flexaladin
