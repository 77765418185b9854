#pragma once

#include "absl/status/statusor.h"
#include "client/table/read_options.h"
#include "client/table/stat_file.h"

namespace flexaladin::client {

// Marks the missing values, both those declared and those of `options`. Gives each column its
// labels.
absl::StatusOr<Table> ApplyLabels(StatFile file, const ReadOptions& options);

}  // namespace flexaladin::client
