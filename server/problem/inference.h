#pragma once

#include <vector>

#include "absl/status/status.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

// What turns Identifiability's variances into the estimate's, with this many rows to spare. Nothing
// if those are too few.
std::optional<double> VarianceFactor(const v1::TableTask& task, const Estimate& estimate,
                                     double degrees);

// Fills in what R would print for a regression: coefficients in the columns' own units, and, if the
// solution has its information and its model, their inference and the measures of fit. Columns that
// earlier ones determine are left out, and estimates that have run off are marked as infinite.
absl::Status DescribeRegression(const v1::TableTask& task, const v1::Design& design,
                                const std::vector<SiteProfile>& sites, const Solution& solution,
                                v1::Result* result);

}  // namespace flexaladin::server
