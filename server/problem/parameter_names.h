// The names of a custom objective's parameters.
#pragma once

#include <string>
#include <vector>

#include "server/problem/problem.h"

namespace flexaladin {

absl::Status CheckParameterNames(const v1::CustomProfile& custom);
// For sites that share their parameters.
absl::Status CheckSameNames(const std::vector<SiteProfile>& sites);

// As the result gives them. With a coupling they follow one another, site after site.
std::vector<std::string> ParameterNames(const std::vector<SiteProfile>& sites);

}  // namespace flexaladin
