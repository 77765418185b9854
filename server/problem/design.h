#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "server/problem/pooling.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

// The one design that all sites use, with the features that R's model.matrix would give, and a
// start at the best fit of the intercept alone. Knots that the formula does not give are taken from
// `earlier`, which may be null; until they are known there are no features.
absl::StatusOr<v1::Setup> AgreeOnDesign(const v1::TableTask& task, const v1::PlanRequest& request,
                                        const std::vector<SiteProfile>& sites,
                                        const Absentees& absentees, const v1::Design* earlier);

// Where the rounds start: the parameters of the intercepts' fit if every row had the mean offset,
// and else 0.
Vector NullPoint(const v1::TableTask& task, const PooledTable& pooled, const v1::Design& design);

// A typical second derivative of one row's loss at that start, in a scaled feature.
double TypicalCurvature(const v1::TableTask& task, const std::vector<SiteProfile>& sites);

}  // namespace flexaladin::server
