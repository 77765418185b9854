// How sites come to solve a problem by the interior-point method.
#pragma once

#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

// Whether a NonlinearProfile from the network is well formed.
absl::Status CheckNonlinearProfile(const v1::NonlinearProfile& profile);

// Whether the job asks for the method, or a site's constraints need it.
bool WantsInteriorPoint(const std::vector<SiteProfile>& sites, const v1::PlanRequest& request);

// The setup for all of a job's sites, or why they cannot be solved together.
absl::StatusOr<v1::Setup> AgreeOnInteriorPoint(const std::vector<SiteProfile>& sites,
                                               const v1::Task& task);

// The number of a site's linked values.
int LinkCount(const v1::CustomProfile& custom);

// The sites' profiles, with the shared variables and the coupling of a plain objective filled in.
std::vector<v1::NonlinearProfile> LinksOf(const std::vector<SiteProfile>& sites);

}  // namespace flexaladin::server
