// The names of a custom objective's parameters.
#pragma once

#include <string>
#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

absl::Status CheckParameterNames(const v1::CustomProfile& custom);
// Fails unless sites that share their parameters give them the same names.
absl::Status CheckSameNames(const std::vector<SiteProfile>& sites);

// The parameters' names as the result gives them. With a coupling they follow one another, site
// after site.
std::vector<std::string> ParameterNames(const std::vector<SiteProfile>& sites);

}  // namespace flexaladin::server
