#pragma once

#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

// DescribeRegression for a fit to several imputations, by Rubin's rules, with Barnard and Rubin's
// degrees of freedom, as in mice's pool(). There is no likelihood, and so no deviance or AIC.
absl::Status DescribeImputed(const std::vector<SiteProfile>& sites, const Solution& solution,
                             v1::Result* result);

}  // namespace flexaladin::server
