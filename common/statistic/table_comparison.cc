#include "common/statistic/table_comparison.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>

#include "flexaladin/curvature.h"

namespace flexaladin {
namespace {

using Summaries = std::span<const v1::VariableSummary* const>;

// A variable's summary in each group.
Summaries SummariesOf(const v1::Result& result, int first) {
  return {result.summary().data() + first, static_cast<size_t>(result.groups_size())};
}

void Merge(const CellMoments& part, CellMoments* all) {
  if (part.weight == 0) return;
  const double shift = part.mean - all->mean;
  const double share = part.weight / (all->weight + part.weight);
  all->squares += part.squares + shift * shift * all->weight * share;
  all->mean += shift * share;
  all->weight += part.weight;
  all->squared_weights += part.squared_weights;
}

void MergeLevel(const v1::VariableSummary::Level& part, v1::VariableSummary::Level* all) {
  const uint32_t count = part.count() + part.at_least() + all->count() + all->at_least();
  const double weight = part.weight() + all->weight();
  const bool withheld = part.withheld() || all->withheld();
  all->Clear();
  all->set_name(part.name());
  all->set_withheld(withheld);
  withheld ? all->set_at_least(count) : all->set_count(count);
  if (!withheld && part.has_weight()) all->set_weight(weight);
}

// A level's share of the rows that have a value; NaN if any count is withheld.
double ShareOf(const v1::VariableSummary& summary, int level, bool weighted) {
  const auto size_of = [&](const v1::VariableSummary::Level& each) {
    if (each.withheld()) return static_cast<double>(NAN);
    return weighted && each.has_weight() ? each.weight() : each.count();
  };
  double total = 0;
  for (const v1::VariableSummary::Level& each : summary.levels()) total += size_of(each);
  return size_of(summary.levels(level)) / total;
}

// The columns are each group's mean, its unweighted mean, and its unweighted variance.
void AddDifference(const std::string& variable, const std::optional<std::string>& level,
                   const Matrix& groups, v1::Result* result) {
  const auto difference = [&](Index column) {
    const auto means = groups.col(column);
    const double gap =
        means.size() == 2 ? means[1] - means[0] : means.maxCoeff() - means.minCoeff();
    return gap / std::sqrt(groups.col(2).mean());
  };
  if (!groups.allFinite() || !std::isfinite(difference(0) + difference(1))) return;
  v1::Balance* const balance = result->add_balance();
  balance->set_variable(variable);
  if (level) balance->set_level(*level);
  balance->set_smd(difference(0));
  balance->set_unweighted_smd(difference(1));
}

}  // namespace

void SetMoments(const CellMoments& moments, v1::VariableSummary* summary) {
  constexpr double kRounding = 1e-12;
  summary->set_mean(moments.mean);
  summary->clear_std_dev();
  const double divisor = moments.weight - moments.squared_weights / moments.weight;
  if (divisor > kRounding * moments.weight)
    summary->set_std_dev(std::sqrt(std::max(0.0, moments.squares) / divisor));
}

// Whole numbers are all 0 or 1 just if their squares add up to their own sum.
void MarkIndicators(const std::vector<CellMoments>& moments, v1::Result* result) {
  constexpr double kRounding = 1e-6;
  const auto is_indicator = [](const CellMoments& cell) {
    const double ones = cell.weight * cell.mean;
    return std::abs(ones - std::round(ones)) < kRounding &&
           std::abs(cell.squares - ones * (1 - cell.mean)) < kRounding + 1e-9 * ones &&
           cell.mean >= 0 && cell.mean <= 1;
  };
  const int groups = result->groups_size();
  for (int first = 0; first < result->summary_size(); first += groups) {
    const auto cells = std::span(moments).subspan(first, groups);
    const auto has_one = [](const CellMoments& cell) { return cell.weight * cell.mean > 0.5; };
    if (result->summary(first).has_type() || !std::ranges::all_of(cells, is_indicator) ||
        std::ranges::none_of(cells, has_one))
      continue;
    for (int k = first; k < first + groups; ++k) {
      if (result->summary(k).has_mean())
        result->mutable_summary(k)->set_ones(std::llround(moments[k].weight * moments[k].mean));
    }
  }
}

void AddOverall(const std::vector<CellMoments>& moments, v1::Result* result) {
  const int groups = result->groups_size();
  for (int first = 0; groups > 1 && first < result->summary_size(); first += groups) {
    const Summaries parts = SummariesOf(*result, first);
    v1::VariableSummary* const all = result->add_overall();
    all->set_variable(parts[0]->variable());
    if (parts[0]->has_type()) all->set_type(parts[0]->type());
    for (int k = 0; k < parts[0]->levels_size(); ++k) all->add_levels();
    CellMoments merged;
    bool lacks_mean = false;
    for (int k = 0; k < groups; ++k) {
      const v1::VariableSummary& part = *parts[k];
      Merge(moments[first + k], &merged);
      lacks_mean |= part.withheld() && !part.has_mean();
      all->set_withheld(all->withheld() || part.withheld());
      all->set_missing(all->missing() + part.missing());
      if (part.has_ones()) all->set_ones(all->ones() + part.ones());
      for (int level = 0; level < part.levels_size(); ++level)
        MergeLevel(part.levels(level), all->mutable_levels(level));
    }
    if (!std::ranges::all_of(parts, &v1::VariableSummary::has_missing)) all->clear_missing();
    if (lacks_mean) all->clear_ones();
    if (!lacks_mean && merged.weight > 0) SetMoments(merged, all);
  }
}

void AddBalance(const std::vector<CellMoments>& moments, const std::vector<CellMoments>& unweighted,
                v1::Result* result) {
  const int count = result->groups_size();
  Matrix groups(count, 3);
  for (int first = 0; count > 1 && first < result->summary_size(); first += count) {
    const Summaries parts = SummariesOf(*result, first);
    for (int level = 0; level < parts[0]->levels_size(); ++level) {
      for (int k = 0; k < count; ++k) {
        const double share = ShareOf(*parts[k], level, /*weighted=*/false);
        groups.row(k) << ShareOf(*parts[k], level, /*weighted=*/true), share, share * (1 - share);
      }
      AddDifference(parts[0]->variable(), parts[0]->levels(level).name(), groups, result);
    }
    if (!std::ranges::all_of(parts, &v1::VariableSummary::has_mean)) continue;
    for (int k = 0; k < count; ++k) {
      const CellMoments& plain = unweighted[first + k];
      groups.row(k) << moments[first + k].mean, plain.mean,
          plain.squares / (plain.weight - (parts[k]->has_ones() ? 0 : 1));
    }
    AddDifference(parts[0]->variable(), std::nullopt, groups, result);
  }
}

}  // namespace flexaladin
