#pragma once

#include "absl/status/status.h"
#include "client/table/frame.h"

namespace flexaladin::client {

// Level names leave the site, so a column of names or record numbers must not become levels. It is
// judged as the file has it: by its own name, and by all its rows as well as the used ones. So is a
// column whose cells an expression passes on.
absl::Status CheckNotIdentifier(const Frame& frame, const Column& column);

// Whether a table's column looks like an identifier, judged by all its rows.
bool LooksLikeIdentifier(const Table& table, size_t column);

}  // namespace flexaladin::client
