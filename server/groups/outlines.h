#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

// The one outline that a group's members give their numbers for, from their own, in order of name.
// Those come from the network. An error names the sites that do not fit together.
absl::StatusOr<v1::Profile> MergeOutlines(const v1::Task& task,
                                          const std::vector<SiteProfile>& outlines);

}  // namespace flexaladin::server
