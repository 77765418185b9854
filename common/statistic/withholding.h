// What a site under strict rules does to its tables and curves before they leave it.
#pragma once

#include <iterator>
#include <map>
#include <utility>
#include <vector>

#include "common/statistic/site_model.h"
#include "flexaladin/curvature.h"

namespace flexaladin {

// Which of these counts, whose total is known, a site keeps back: any of 1 or 2, and then the least
// of the others until those that are kept back cannot be worked out from the total.
std::vector<bool> CountsToWithhold(const Vector& counts);

// Which groups of a table or of curves a site keeps back. `unnamed` rows are in groups that it has
// not named, and any group that seems empty may be one of those.
std::vector<bool> GroupsToWithhold(const Vector& sizes, double unnamed, const SiteModel& site);

// Whether the mean, spread and median of these numbers would give some of them away: if they are
// fewer than six, or all but one or two are nearly alike.
bool MomentsSingleOut(std::vector<double> numbers);

// Replaces each run of three to five neighbouring numbers with their mean, or with their middle one
// if at least three rows have that. So no bin can hold one or two, and no edge finds a row's own
// value.
void JoinNeighbours(std::vector<double>* numbers);

// Steps of time, with runs of them joined until each holds at least three rows. A run's ends and
// its place come from halving the axis again and again, and are no row's own time.
struct MergedSteps {
  // Where in a run all its rows are counted.
  enum class Place { kFirst, kMiddle, kLast };

  // Where a row of this step is counted.
  double Moved(double step) const { return std::prev(places.upper_bound(step))->second; }

  // By the first row's step of each run.
  std::map<double, double> places;
  // The first and last step of each run of several steps. They may overlap, and the last has no
  // end.
  std::vector<std::pair<double, double>> runs;
};

// `steps` has one entry for each row: none, or at least three.
MergedSteps MergeSmallSteps(std::vector<double> steps,
                            MergedSteps::Place place = MergedSteps::Place::kMiddle);

}  // namespace flexaladin
