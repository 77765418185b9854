#include "common/statistic/withholding.h"

#include <algorithm>
#include <cmath>

#include "common/math/newton.h"
#include "common/net/protocol.h"

namespace flexaladin {

std::vector<bool> CountsToWithhold(const Vector& counts) {
  std::vector<Index> order = FirstIndices(counts.size());
  std::ranges::stable_sort(order, {}, [&](Index k) { return counts[k]; });
  std::vector<bool> withheld(counts.size());
  double cells = 0;
  double total = 0;
  for (const Index k : order) {
    if (counts[k] == 0) continue;
    // A single cell is the total, and cells that add up to their number are all 1.
    const bool worked_out = cells == 1 || (cells > 0 && total == cells);
    if (counts[k] >= kLeastCell && !worked_out) break;
    withheld[k] = true;
    ++cells;
    total += counts[k];
  }
  return withheld;
}

bool MomentsSingleOut(std::vector<double> numbers) {
  if (std::ssize(numbers) < kLeastCell) return !numbers.empty();
  std::ranges::sort(numbers);
  const auto squares = [&](Index first, Index count) {
    const auto part = Eigen::Map<const Eigen::ArrayXd>(&numbers[first], count) - numbers[first];
    return (part - part.mean()).square().sum();
  };
  // The two that stand apart are among the least and the greatest. Two must be left to have a
  // spread.
  const Index apart = std::min<Index>(kLeastCell - 1, std::ssize(numbers) - 2);
  for (Index first = 0; first <= apart; ++first) {
    if (squares(first, std::ssize(numbers) - apart) <
        kLeastForOthers * squares(0, std::ssize(numbers)))
      return true;
  }
  return false;
}

void JoinNeighbours(std::vector<double>* numbers) {
  std::ranges::sort(*numbers);
  for (auto first = numbers->begin(); first != numbers->end();) {
    const auto last = numbers->end() - first < 2 * kLeastCell ? numbers->end() : first + kLeastCell;
    const double middle = first[(last - first) / 2];
    std::fill(first, last, middle);
    first = last;
  }
}

MergedSteps MergeSmallSteps(std::vector<double> steps, MergedSteps::Place place) {
  using enum MergedSteps::Place;
  std::ranges::sort(steps);
  MergedSteps merged;
  for (auto first = steps.begin(); first != steps.end();) {
    auto last = std::upper_bound(first, steps.end(), first[kLeastCell - 1]);
    if (steps.end() - last < kLeastCell) last = steps.end();
    merged.places[*first] =
        place == kMiddle ? first[(last - first) / 2] : (place == kFirst ? *first : last[-1]);
    if (*first != last[-1])
      merged.runs.emplace_back(*first, last == steps.end() ? INFINITY : last[-1]);
    first = last;
  }
  return merged;
}

}  // namespace flexaladin
