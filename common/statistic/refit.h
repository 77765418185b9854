// Fits of the same rows with some parameters held, or without a site, made through sums.
#pragma once

#include <functional>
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

// The answers to each of many points, from as few sums as can hold them. `query` has the lengths
// for one point.
absl::StatusOr<std::vector<Arrays>> SumAtEach(const SumQuery& query, const FittedModel& model,
                                              const SumOverSites& sum_over_sites);

// Runs the searches side by side until all are done. `pattern` is a query for SumAtEach without
// points, `ask` adds that of one search, and `step` makes its step from the answer.
absl::Status RunSearches(const SumQuery& pattern, const std::function<void(size_t, SumQuery*)>& ask,
                         const std::function<NewtonStep(size_t, const Arrays&)>& step,
                         const FittedModel& model, const SumOverSites& sum_over_sites,
                         std::vector<NewtonSearch>* searches);

// The lengths of ComputeDerivatives, for so many parameters.
inline ArrayLengths DerivativeLengths(Index n) {
  return {{"loss", 1}, {"gradient", n}, {"hessian", PackedLength(n)}};
}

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

// The arrays of ComputeDerivatives.
DeclaredArrays DerivativeArrays(const v1::TableTask& task);

}  // namespace flexaladin
