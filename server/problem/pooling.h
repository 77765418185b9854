// Adds up the sites' table profiles.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/problem/levels.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

struct PooledVariable {
  v1::Variable variable;
  // A variable has these, or else levels. If a term's variable has far outliers, `mean` is the
  // centre of the other values, and `variance` the mean square about that.
  double mean = 0;
  double variance = 0;
  std::vector<PooledLevel> levels;
  // The knots of a spline, once the design has set them.
  std::vector<double> knots;
  v1::ValueType type = v1::VALUE_TYPE_UNSPECIFIED;
};

struct PooledTable {
  double rows = 0;
  // The lowest among the sites.
  uint32_t revision = 0;
  // An event is its last level, except where a survival outcome has only one: see event.h.
  PooledVariable outcome;
  double mean_offset = 0;
  // The variables, in the first site's order and spelling. The inputs of labelled samples count as
  // variables.
  std::vector<PooledVariable> variables;
  // Warnings about levels that are matched or ordered otherwise than they are spelt.
  std::vector<std::string> warnings;
};

// An error names the sites and the column that do not fit together.
absl::StatusOr<PooledTable> Pool(const v1::TableTask& task, const std::vector<SiteProfile>& sites);

// The sites, in quotes, whose agents are of this TableProfile.revision; empty if none is.
std::string NameAgentsOfRevision(uint32_t revision, const std::vector<SiteProfile>& sites);

uint64_t TotalRows(const std::vector<SiteProfile>& sites);
// The sites' rows, with each counted as its weight.
double TotalWeight(const std::vector<SiteProfile>& sites);

}  // namespace flexaladin::server
