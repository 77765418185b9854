#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "client/grid/grid.h"

namespace flexaladin::client {

// Reads a MATPOWER case of version 1 or 2, as MATPOWER's manual defines it in its appendix B. The
// case may be one region, whose tie lines end at buses that it does not list.
absl::StatusOr<Grid> ParseMatpower(absl::string_view text, const std::string& source);

}  // namespace flexaladin::client
