// Adds up the sites' table profiles.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/problem/levels.h"
#include "server/problem/problem.h"

namespace flexaladin {

// Whether a profile from the network is well formed.
absl::Status CheckTableProfile(const v1::TableProfile& profile, const v1::TableTask& task);

// Of one variable, from each site in turn.
using SiteSummaries = std::vector<const v1::TableProfile::Summary*>;

// For each of the first site's variables. An error names the sites and the column that do not fit.
absl::StatusOr<std::vector<SiteSummaries>> MatchVariables(const std::vector<SiteProfile>& sites);
// Classes are levels at every site, so numbers at one and words at another would pass unnoticed.
absl::Status CheckOutcomeKinds(const std::vector<SiteProfile>& sites);

struct PooledVariable {
  v1::Variable variable;
  // A variable has these, or else levels. If a term's variable has far outliers, `mean` is the
  // centre of the other values, and `variance` the mean square about that.
  double mean = 0;
  double variance = 0;
  std::vector<PooledLevel> levels;
  // Of a spline, once the design has set them.
  std::vector<double> knots;
};

struct PooledTable {
  double rows = 0;
  // The lowest among the sites.
  uint32_t revision = 0;
  // An event is its last level.
  PooledVariable outcome;
  double mean_offset = 0;
  // In the first site's order and spelling. The inputs of labelled samples count as variables.
  std::vector<PooledVariable> variables;
};

// An error names the sites and the column that do not fit together.
absl::StatusOr<PooledTable> Pool(const v1::TableTask& task, const std::vector<SiteProfile>& sites);

// The sites, in quotes, whose agents are of TableProfile.revision 0; empty if none is.
std::string NameOldAgents(const std::vector<SiteProfile>& sites);

uint64_t TotalRows(const std::vector<SiteProfile>& sites);
// The same, with each row counted as its weight.
double TotalWeight(const std::vector<SiteProfile>& sites);

}  // namespace flexaladin
