// What a site under strict rules does to its tables and curves before they leave it.
#pragma once

#include <map>
#include <utility>
#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin {

// Which of these counts, whose total is known, a site keeps back: any of 1 or 2, and then the least
// of the others until those that are kept back cannot be worked out from the total.
std::vector<bool> CountsToWithhold(const Vector& counts);

// Whether the mean and spread of these numbers would give one or two of them away: if they are few,
// or all the others are nearly alike.
bool MomentsSingleOut(std::vector<double> numbers);

// Replaces each run of three to five neighbouring numbers with its middle one, so that no bin can
// hold one or two, and the least and greatest are gone.
void JoinNeighbours(std::vector<double>* numbers);

// Counts by step, with runs of steps joined until each holds at least three.
struct MergedSteps {
  // A run's count stands at the step of its middle row.
  std::map<double, double> counts;
  // The first and last step of each run that joined several. The last run has no end.
  std::vector<std::pair<double, double>> runs;
};

// `steps` has one entry for each row: none, or at least three.
MergedSteps MergeSmallSteps(std::vector<double> steps);

}  // namespace flexaladin
