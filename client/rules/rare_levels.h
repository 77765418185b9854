// The strict rule for the names of levels. A model has no rare ones, since it refuses small cells.

#pragma once

#include "absl/status/status.h"
#include "client/table/frame.h"

namespace flexaladin::client {

// Makes missing each level of a table's or a curve's frame that only 1 or 2 rows have, so that its
// name stays at the site, and adds a warning. It refuses if no level would be left, or if the level
// is one of a curve's causes.
absl::Status WithholdRareLevels(const v1::TableTask& task, Frame* frame);

}  // namespace flexaladin::client
