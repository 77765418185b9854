// What a site under strict rules does to its tables and curves before they leave it.
#pragma once

#include <iterator>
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

// Steps of time, with runs of them joined until each holds at least three.
struct MergedSteps {
  // The row of a run at whose step all of the run are counted.
  enum class Place { kFirst, kMiddle, kLast };

  // Where a row of this step is counted.
  double Moved(double step) const { return std::prev(places.upper_bound(step))->second; }

  // By the first step of each run.
  std::map<double, double> places;
  // The first and last step of each run that joined several. The last run has no end.
  std::vector<std::pair<double, double>> runs;
};

// `steps` has one entry for each row: none, or at least three.
MergedSteps MergeSmallSteps(std::vector<double> steps,
                            MergedSteps::Place place = MergedSteps::Place::kMiddle);

}  // namespace flexaladin
