// Quantiles from pooled counts in bins. Each sum cuts the bins that hold the quantiles into ten, so
// the sites say nothing fine about the rest of their numbers.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "common/statistic/sums.h"

namespace flexaladin {

// Numbers that the sites hold between them.
struct Spread {
  // What tells a site which numbers are meant. It starts each point.
  Vector address;
  double count;
  double mean;
  double std_dev;
  // Whether they are the days or seconds of times, which are then found to the whole number.
  bool times = false;
};

// At a site: for each edge, how many numbers lie "below" it and "up_to" it.
absl::StatusOr<Arrays> CountInBins(std::vector<double> numbers, const Vector& edges, bool strict);

// For each spread, the numbers at its `places`, which count from 1 in ascending order and may lie
// between two. Each is within 1% of the interquartile range, and a round number is exact.
absl::StatusOr<std::vector<std::vector<double>>> FindAtPlaces(
    const std::vector<Spread>& spreads, const std::vector<std::vector<double>>& places,
    const SumOverSites& sum_over_sites);

// Where R's quantile() looks.
inline double PlaceOfQuantile(double share, double count) { return 1 + share * (count - 1); }

}  // namespace flexaladin
