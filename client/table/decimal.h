// Tells decimal marks from thousands separators.
#pragma once

#include <vector>

#include "client/table/read_options.h"
#include "client/table/table.h"

namespace flexaladin {

// Rewrites decimal commas as points, and drops thousands separators. Unless `mark` is given, each
// column is judged as docs/data.md says; one that stays unclear fails when it is read as numbers.
// `irregular` lists the columns that hold a number with a comma or a space.
Table NormaliseNumbers(Table table, const std::vector<size_t>& irregular, char delimiter,
                       DecimalMark mark);

}  // namespace flexaladin
