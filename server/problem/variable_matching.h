#pragma once

// Finds each variable of one site at the others, and sees that it is of one kind.

#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/v1/table.pb.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

// The summaries of one variable, from each site in turn.
using SiteSummaries = std::vector<const v1::TableProfile::Summary*>;

// The sites' summaries for each of the first site's variables. An error names the sites and the
// column that do not fit.
absl::StatusOr<std::vector<SiteSummaries>> MatchVariables(const std::vector<SiteProfile>& sites);

// The sites' summaries of the outcome. Classes are levels at every site, so numbers at one and
// words at another would otherwise pass unnoticed.
absl::StatusOr<SiteSummaries> MatchOutcomes(const std::vector<SiteProfile>& sites);

// The type that any of them has.
v1::ValueType TypeOf(const SiteSummaries& summaries);

}  // namespace flexaladin::server
