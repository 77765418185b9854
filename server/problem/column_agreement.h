#pragma once

// Sees that what a task does to a column means the same at every site.

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/problem/site_tables.h"

namespace flexaladin::server {

// Gives any warnings. An error names the column and two sites.
absl::StatusOr<std::vector<std::string>> CheckColumnsAgree(const std::vector<ReadingAtSite>& sites);

// "dates", "text" and so on; "numbers" for no type.
const char* NameOfValues(v1::ValueType type);

}  // namespace flexaladin::server
