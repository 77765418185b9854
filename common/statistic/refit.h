// Fits of the same rows with some parameters held, or without a site, made through sums.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "common/statistic/statistic.h"

namespace flexaladin {

struct Refit {
  Vector start;
  // The parameters that may move.
  std::vector<Index> free;
  // A site that has no part in it, or -1.
  int without = -1;
};

// How many points a sum can have, if a site answers each with so many numbers.
size_t MostPointsInSum(Index numbers, const FittedModel& model);

// At a site: "loss", "gradient" and "hessian", or with a common baseline the sums of its risk sets.
absl::StatusOr<Arrays> ComputeDerivatives(const SiteModel& site, const Vector& point);

// Runs Newton's method for each refit, several of them to a sum. With `as_rounds`, the one refit is
// that of the estimate itself.
absl::StatusOr<std::vector<NewtonSearch>> RunRefits(const std::vector<Refit>& refits,
                                                    const FittedModel& model,
                                                    const SumOverSites& sum_over_sites,
                                                    bool as_rounds = false);

}  // namespace flexaladin
