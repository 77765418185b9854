// Turns the sites' table profiles into the one design that they all use.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/problem/problem.h"

namespace flexaladin {

absl::Status CheckTableProfile(const v1::TableProfile& profile);

// Pools levels and moments, and starts at the best fit of the intercept alone. The terms keep the
// first site's order. An error names the sites and the column that do not fit together.
absl::StatusOr<v1::Setup> AgreeOnDesign(const v1::TableTask& task,
                                        const std::vector<SiteProfile>& sites);

// A parameter, and the scaling of its column.
struct Feature {
  std::string name;  // As in R.
  double center = 0;
  double scale = 1;
};

// One for each parameter, the intercept first.
std::vector<Feature> Features(const v1::Design& design);

uint64_t TotalRows(const std::vector<SiteProfile>& sites);

}  // namespace flexaladin
