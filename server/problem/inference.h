#pragma once

#include <vector>

#include "absl/status/status.h"
#include "server/problem/problem.h"

namespace flexaladin {

// Fills in what R would print for a regression: coefficients in the columns' own units, and, if the
// solution has its information, their inference and the measures of fit. Columns that earlier ones
// determine are left out. Fails if the estimate has run off towards infinity.
absl::Status DescribeRegression(const v1::TableTask& task, const v1::Design& design,
                                const std::vector<SiteProfile>& sites, const Solution& solution,
                                v1::Result* result);

// The error for data in which the columns predict the outcome perfectly. `names` may be empty.
absl::Status Separation(const std::vector<std::string>& names);

}  // namespace flexaladin
