// Decides whether custom objectives are trained in mini-batches, and with which settings.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

// Whether the sites of a custom task must be trained in mini-batches.
bool WantsTraining(const std::vector<SiteProfile>& sites, const v1::PlanRequest& request);

// The setup with its plan, or why the sites cannot train together. A run that has a `current` setup
// keeps it.
absl::StatusOr<v1::Setup> AgreeOnTraining(const std::vector<SiteProfile>& sites,
                                          const v1::PlanRequest& request, uint64_t seed,
                                          const v1::Setup* current);

// The plan in words for the log, such as "fedaladin, rho 0.05, in mini-batches: 1 epoch in a
// round".
std::string DescribeTraining(const v1::Plan& plan, const std::vector<SiteProfile>& sites);

}  // namespace flexaladin::server
