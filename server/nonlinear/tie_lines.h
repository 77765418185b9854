// Whether the regions of --model opf make one grid.
#pragma once

#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

// Whether a region from the network is well formed.
absl::Status CheckRegion(const v1::Region& region);

// Fails unless the site at each end of a tie line lists it, with the same parameters, and no bus
// belongs to two sites. Gives the angle from which all sites count theirs.
absl::StatusOr<double> JoinRegions(const std::vector<SiteProfile>& sites);

}  // namespace flexaladin::server
