// What the validations of single sites say together.
#pragma once

#include <vector>

#include "common/statistic/fitted_model.h"
#include "common/statistic/site_model.h"
#include "common/statistic/sums.h"

namespace flexaladin {

// Adds the random-effects meta-analysis of each of the validation's measures that has errors.
void AddValidationSummary(v1::Result* result);

// At a site: its events and other rows, and how many of each these parameters put at or above each
// of --thresholds. Under strict rules, neighbouring predictions are joined first.
absl::StatusOr<Arrays> CountDecisions(const SiteModel& site, const Vector& point);

// Adds the decision curve of the `validated` sites, each under its own point.
absl::Status AddNetBenefit(const FittedModel& model, std::vector<Vector> points,
                           const std::vector<Index>& validated, const SumOverSites& sum_over_sites,
                           v1::Result* result);

}  // namespace flexaladin
