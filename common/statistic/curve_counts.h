// What survival curves are made of: each group's counts in steps of time. There is a group for each
// combination of the variables' levels, with the first variable changing slowest.
#pragma once

#include <string>
#include <vector>

#include "common/statistic/fitted_model.h"
#include "common/statistic/site_model.h"
#include "common/statistic/sums.h"

namespace flexaladin {

// One group's rows over all sites. The matrices have a row for each step, and a column for
// censoring and then for each cause.
struct CurveCounts {
  std::string name;
  Matrix rows;
  Matrix weights;
  Matrix squared_weights;
  // Not 0 at the steps whose small counts some site has merged.
  Vector merged;
  // Whether some site has left all its rows out.
  bool withheld = false;
  // With --horizon: the weighted sum of the times, which are not rounded.
  double time_at_risk = 0;
};

// The level, or with several variables as R names it: "sex=F, stage=2".
std::string NameOfCurve(Index group, const v1::Design& design);

// At a site. A point is a group, a first step and a number of steps.
absl::StatusOr<Arrays> CountCurve(const SiteModel& site, const Vector& point);

// At the coordinator. It asks for more steps until it has every row, so that no site need say when
// its last one ends. All groups then have the same steps, and some have no row.
absl::StatusOr<std::vector<CurveCounts>> GatherCurveCounts(const FittedModel& model,
                                                           const SumOverSites& sum_over_sites);

}  // namespace flexaladin
