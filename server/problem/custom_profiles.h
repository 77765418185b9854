// What custom agents declare: the names of their parameters, their bounds and their coupling.
#pragma once

#include <string>
#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

absl::Status CheckParameterNames(const v1::CustomProfile& custom);
// Whether each is a valid name for a parameter, and all differ.
absl::Status CheckNames(const google::protobuf::RepeatedPtrField<std::string>& names);
// Fails unless sites that share their parameters give them the same names.
absl::Status CheckSameNames(const std::vector<SiteProfile>& sites);

// The parameters' names as the result gives them. With a coupling they follow one another, site
// after site.
std::vector<std::string> ParameterNames(const std::vector<SiteProfile>& sites);

// Whether one profile's bounds and coupling are well formed.
absl::Status CheckConstraints(const v1::CustomProfile& custom);

// Fails if the sites' constraints plainly leave no point. They have as many rows each, and without
// rows as many parameters.
absl::Status CheckConstraintsAgree(const std::vector<SiteProfile>& sites, double demand);

}  // namespace flexaladin::server
