// Tells decimal marks from thousands separators.
#pragma once

#include <vector>

#include "client/table/read_options.h"
#include "client/table/table.h"

namespace flexaladin::client {

// Has the table rewrite decimal commas as points, and drop thousands separators. Unless `mark` is
// given, each column is judged as docs/reference/data.md says; one that stays unclear fails when it
// is read as numbers. `irregular` is as in FirstPassNotes. No column may be loaded yet.
absl::Status NoteDecimalMarks(const std::vector<bool>& irregular, char delimiter, DecimalMark mark,
                              Table* table);

}  // namespace flexaladin::client
