#include "common/statistic/withholding.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/job/time_steps.h"
#include "common/math/newton.h"
#include "common/net/protocol.h"

namespace flexaladin {

namespace {

// The steps from `low` to before `high`, whose rows are those from `first` to before `end` in order
// of time.
struct StepRange {
  Index rows() const { return end - first; }
  // The same rows in whole blocks of four steps, within which a step of one or two cannot be told.
  StepRange Blurred() const {
    return {4 * std::floor(low / 4), 4 * std::ceil(high / 4), first, end};
  }

  double low;
  double high;
  Index first;
  Index end;
};

// Halves a range until it is one step, or has few rows that halving would set apart. It adds the
// parts that have rows.
void AddParts(const std::vector<double>& steps, const StepRange& range,
              std::vector<StepRange>* parts) {
  if (range.rows() == 0) return;
  const double middle = std::midpoint(range.low, range.high);
  const Index split =
      std::lower_bound(steps.begin() + range.first, steps.begin() + range.end, middle) -
      steps.begin();
  const bool sets_apart =
      range.rows() < 2 * kLeastCell && (IsFew(split - range.first) || IsFew(range.end - split));
  if (range.high - range.low <= 1 || sets_apart) return parts->push_back(range);
  AddParts(steps, {range.low, middle, range.first, split}, parts);
  AddParts(steps, {middle, range.high, split, range.end}, parts);
}

}  // namespace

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

std::vector<bool> GroupsToWithhold(const Vector& sizes, double unnamed, const SiteModel& site) {
  std::vector<bool> withheld;
  if (site.strict)
    withheld = CountsToWithhold((Vector(sizes.size() + 1) << sizes, unnamed).finished());
  withheld.resize(sizes.size());
  for (Index k = 0; k < sizes.size(); ++k) {
    if (sizes[k] == 0 ? unnamed > 0 : sizes[k] < site.least_group) withheld[k] = true;
  }
  return withheld;
}

bool MomentsSingleOut(std::vector<double> numbers) {
  if (std::ssize(numbers) < 2 * kLeastCell) return !numbers.empty();
  std::ranges::sort(numbers);
  const auto squares = [&](Index first, Index count) {
    const auto part = Eigen::Map<const Eigen::ArrayXd>(&numbers[first], count) - numbers[first];
    return (part - part.mean()).square().sum();
  };
  // The two that stand apart are among the least and the greatest.
  const Index apart = kLeastCell - 1;
  for (Index first = 0; first <= apart; ++first) {
    if (squares(first, std::ssize(numbers) - apart) <
        kLeastForOthers * squares(0, std::ssize(numbers)))
      return true;
  }
  return false;
}

void JoinNeighbours(std::vector<double>* numbers) {
  std::ranges::sort(*numbers);
  const std::vector<double> sorted = *numbers;
  for (auto first = numbers->begin(); first != numbers->end();) {
    const auto last = numbers->end() - first < 2 * kLeastCell ? numbers->end() : first + kLeastCell;
    const double middle = first[(last - first) / 2];
    const bool shared = std::ssize(std::ranges::equal_range(sorted, middle)) >= kLeastCell;
    std::fill(
        first, last,
        shared ? middle : std::accumulate(first, last, 0.0) / static_cast<double>(last - first));
    first = last;
  }
}

MergedSteps MergeSmallSteps(std::vector<double> steps, MergedSteps::Place place) {
  using enum MergedSteps::Place;
  // Any analysis refuses a step this late, and doubles can still halve a range that holds it.
  constexpr double kLatest = 0x1p50;
  MergedSteps merged;
  if (steps.empty()) return merged;
  for (double& step : steps) step = std::min(step, kLatest);
  std::ranges::sort(steps);
  const Index count = std::ssize(steps);
  std::vector<StepRange> parts;
  AddParts(steps, {0, std::exp2(std::ceil(std::log2(steps.back() + 1))), 0, count}, &parts);
  for (auto first = parts.begin(); first != parts.end();) {
    auto last = first;
    while (last + 1 != parts.end() &&
           (last->end - first->first < kLeastCell || count - last->end < kLeastCell))
      ++last;
    const auto shown = [](const StepRange& part) {
      return IsFew(part.rows()) ? part.Blurred() : part;
    };
    const StepRange run{shown(*first).low, shown(*last).high, first->first, last->end};
    const StepRange median = shown(
        *std::ranges::upper_bound(first, last, run.first + run.rows() / 2, {}, &StepRange::end));
    const double chosen = place == kMiddle ? std::floor(std::midpoint(median.low, median.high))
                                           : (place == kFirst ? run.low : run.high - 1);
    merged.places[steps[run.first]] =
        steps.back() < kMostSteps ? std::min<double>(chosen, kMostSteps - 1) : chosen;
    if (run.high - run.low > 1)
      merged.runs.emplace_back(run.low, run.end == count ? INFINITY : run.high - 1);
    first = last + 1;
  }
  return merged;
}

}  // namespace flexaladin
