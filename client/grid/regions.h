// Cuts a whole grid into regions, for trying a federation on a case that is in one place.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/grid/grid.h"
#include "client/table/split.h"

namespace flexaladin::client {

// A site for each "area", or each "zone". A part's rows are the places of its buses.
absl::StatusOr<std::vector<SitePart>> SplitGridBy(const Grid& grid, const std::string& column);

// So many sites of about the same size, with few tie lines between them.
absl::StatusOr<std::vector<SitePart>> SplitGridEvenly(const Grid& grid, int sites);

}  // namespace flexaladin::client
