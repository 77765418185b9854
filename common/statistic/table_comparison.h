// What follows from a descriptive table's groups without any further sum.
#pragma once

#include <vector>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin {

// One variable's numbers in one group. Without weights, each row's is 1.
struct CellMoments {
  double weight = 0;
  double squared_weights = 0;
  double mean = 0;
  // The sum of the weights times the squared distances from the mean.
  double squares = 0;
};

// Sets the mean and the standard deviation, which takes the weights as reliabilities, as cobalt
// does.
void SetMoments(const CellMoments& moments, v1::VariableSummary* summary);

// Below, `moments` has an entry for each of the result's summaries.

// Sets VariableSummary.ones, from moments that are not weighted.
void MarkIndicators(const std::vector<CellMoments>& moments, v1::Result* result);

// Adds Result.overall without its quartiles, if there are several groups.
void AddOverall(const std::vector<CellMoments>& moments, v1::Result* result);

void AddBalance(const std::vector<CellMoments>& moments, const std::vector<CellMoments>& unweighted,
                v1::Result* result);

}  // namespace flexaladin
