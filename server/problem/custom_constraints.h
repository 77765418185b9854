// Checks of the bounds and the coupling that custom agents declare.
#pragma once

#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

// Whether those of one profile are well formed.
absl::Status CheckConstraints(const v1::CustomProfile& custom);

// Fails if the sites' constraints plainly leave no point. They have as many rows each, and without
// rows as many parameters.
absl::Status CheckConstraintsAgree(const std::vector<SiteProfile>& sites, double demand);

}  // namespace flexaladin::server
