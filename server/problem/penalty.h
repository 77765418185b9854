// What a penalty means at the coordinator.
#pragma once

#include <vector>

#include "absl/status/status.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

// The weight of each parameter in the L1 penalty, for a fit to rows of this total weight.
Vector LassoWeights(const v1::TableTask& task, const v1::Design& design, double rows);

// The least share of a parameter's curvature that the ridge gives it, whatever the data.
double LeastRidgeShare(const v1::TableTask& task, const v1::Design& design);

// Describes a penalised regression. It fails if the ridge is too small to determine the estimate.
absl::Status DescribePenalised(const v1::TableTask& task, const std::vector<SiteProfile>& sites,
                               Solution solution, v1::Design design, v1::Result* result);

}  // namespace flexaladin::server
