#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "common/job/variable.h"
#include "common/statistic/quantiles.h"
#include "common/statistic/statistic.h"
#include "common/statistic/table_comparison.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"

namespace flexaladin {

// Each variable's counts, or mean, spread and quartiles, within each group.
//
// A point starts with a variable's index and a group's, except for the part "groups".
class DescriptiveTable final : public Statistic {
 public:
  const char* name() const override { return "descriptive_table"; }
  const char* what_leaves() const override {
    return "for each group, each level's count, and each number's sum, squares and counts in bins; "
           "the same sums with any weights";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const override {
    return {{"counts", kCellCounts},
            {"withheld", kNone},
            {"sum"},
            {"squares"},
            {"weights"},
            {"sums"},
            {"below", kRunningCounts},
            {"up_to", kRunningCounts}};
  }
  Stage StageIn(const v1::TableTask& /*task*/) const override { return Stage::kBeforeRounds; }

  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(FamilyOf(task).outcome == Family::Outcome::kGroup);
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override {
    Arrays groups = GroupSizes(site);
    if (part == "groups") return groups;
    if (part == "group_weights") return GroupWeights(site, groups.at("withheld"));
    ASSIGN_OR_RETURN(const Index variable, IndexIn(point, 0, std::ssize(site.columns->variables)));
    ASSIGN_OR_RETURN(const Index group, IndexIn(point, 1, GroupCount(*site.design)));
    const int levels = site.design->variables(static_cast<int>(variable)).levels_size();
    Cell cell = CellOf(site, variable, group);
    const bool too_few = !cell.values.empty() && std::ssize(cell.values) < site.least_group;
    if (groups.at("withheld")[group] != 0 ||
        (levels == 0 && (too_few || (site.strict && MomentsSingleOut(cell.values)))))
      cell = {.hidden = true};
    if (part == "counts") return CountsOf(cell, levels, site);
    if (part == "weighted" && point.size() == 3) return WeightedSums(cell, levels, point[2], site);
    if (levels > 0 || point.size() < 3) return Invalid("the sum needs a variable of numbers");
    if (part == "bins") return CountInBins(cell.values, point.tail(point.size() - 2), site.strict);
    double squares = 0;
    for (const double value : cell.values) squares += (value - point[2]) * (value - point[2]);
    return Arrays{{"squares", Single(squares)}};
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    constexpr Index kMostGroups = 100;
    constexpr Index kMostCells = 10'000;
    const v1::Design& design = *model->design;
    const Index groups = GroupCount(design);
    if (design.variables().empty()) return Failed("the formula names no column to describe");
    if (groups > kMostGroups || groups * design.variables_size() > kMostCells) {
      return Failed("a table may have at most ", kMostGroups, " groups, and ", kMostCells,
                    " variables over all groups; cut() makes groups of a number");
    }
    ASSIGN_OR_RETURN(
        const Arrays sizes,
        sum_over_sites({"groups", {Vector()}, {{"counts", groups}, {"withheld", groups}}}));
    RETURN_IF_ERROR(CheckCounts(KnownCounts(sizes)));
    for (int k = 0; k < groups; ++k) {
      v1::Group* const group = result->add_groups();
      if (!design.outcome().levels().empty()) group->set_name(design.outcome().levels(k).name());
      if (sizes.at("withheld")[k] == 0)
        group->set_rows(static_cast<uint32_t>(sizes.at("counts")[k]));
    }
    ASSIGN_OR_RETURN(std::vector<Spread> spreads, AddCounts(design, sum_over_sites, result));
    RETURN_IF_ERROR(AddSpreads(&spreads, sum_over_sites, result));
    std::vector<CellMoments> moments(result->summary_size());
    for (const Spread& each : spreads)
      moments[static_cast<size_t>(each.address[0] * result->groups_size() + each.address[1])] = {
          each.count, each.count, each.mean, each.std_dev * each.std_dev * (each.count - 1)};
    MarkIndicators(moments, result);
    const std::vector<CellMoments> unweighted = moments;
    if (model->task->has_weights()) {
      ASSIGN_OR_RETURN(moments, AddWeighted(unweighted, sum_over_sites, result));
    }
    AddOverall(moments, result);
    AddBalance(moments, unweighted, result);
    if (!model->task->has_weights())
      RETURN_IF_ERROR(
          AddQuartiles(std::move(spreads), result->groups_size(), sum_over_sites, result));
    if (std::ranges::any_of(result->summary(), &v1::VariableSummary::withheld)) {
      result->add_warnings(
          "some numbers are withheld, by sites whose rules keep those of very few rows back, along "
          "with any that would give those away");
    }
    return absl::OkStatus();
  }

 private:
  // In the place of a group's index.
  static constexpr double kAllGroups = -1;

  // One variable's values within one group.
  struct Cell {
    std::vector<double> values;
    std::vector<double> weights;
    double missing = 0;
    // Whether the missing values include levels that the site has not named.
    bool has_unnamed_levels = false;
    // Whether all its numbers are withheld. It is then empty.
    bool hidden = false;
  };

  static Index GroupCount(const v1::Design& design) {
    return std::max(1, design.outcome().levels_size());
  }

  // -1 for a group that the site has not named.
  static Index GroupOf(const SiteModel& site, Index row) {
    if (site.columns->outcome.size() == 0) return 0;
    return std::isnan(site.columns->outcome[row]) ? -1
                                                  : static_cast<Index>(site.columns->outcome[row]);
  }

  static Arrays GroupSizes(const SiteModel& site) {
    Vector sizes = Vector::Zero(GroupCount(*site.design));
    double unnamed = 0;
    for (Index i = 0; i < site.columns->rows; ++i)
      ++(GroupOf(site, i) < 0 ? unnamed : sizes[GroupOf(site, i)]);
    return Withheld(sizes, GroupsToWithhold(sizes, unnamed, site), site);
  }

  static Cell CellOf(const SiteModel& site, Index variable, Index group) {
    Cell cell{.has_unnamed_levels = site.columns->has_unnamed_levels[variable]};
    for (Index i = 0; i < site.columns->rows; ++i) {
      if (GroupOf(site, i) != group) continue;
      const double value = site.columns->variables[variable][i];
      if (std::isnan(value)) ++cell.missing;
      if (!std::isnan(value)) cell.values.push_back(value);
      if (!std::isnan(value) && site.task->has_weights())
        cell.weights.push_back(site.columns->weights[i]);
    }
    return cell;
  }

  static Arrays Withheld(Vector counts, const std::vector<bool>& kept_back, const SiteModel& site) {
    Vector flags = Vector::Zero(counts.size());
    for (Index k = 0; k < counts.size(); ++k) {
      if (kept_back[k]) flags[k] = 1;
      if (kept_back[k]) counts[k] = site.withheld_as;
    }
    return {{"counts", counts}, {"withheld", flags}};
  }

  // The count of each level, or of the numbers, and then that of the missing values.
  static Arrays CountsOf(const Cell& cell, int levels, const SiteModel& site) {
    Vector counts = Vector::Zero(std::max(levels, 1) + 1);
    const Index last = counts.size() - 1;
    for (const double value : cell.values) ++counts[levels > 0 ? static_cast<Index>(value) : 0];
    counts[last] = cell.missing;
    std::vector<bool> kept_back =
        site.strict ? CountsToWithhold(counts) : std::vector<bool>(counts.size());
    // The mean needs this count, which no result shows.
    if (levels == 0) kept_back[0] = false;
    for (Index k = 0; k <= last; ++k) {
      if (cell.hidden || (cell.has_unnamed_levels && (counts[k] == 0 || k == last)))
        kept_back[k] = true;
    }
    Arrays arrays = Withheld(counts, kept_back, site);
    const double sum =
        levels > 0 ? 0 : std::accumulate(cell.values.begin(), cell.values.end(), 0.0);
    arrays["sum"] = Single(cell.hidden ? site.withheld_as : sum);
    return arrays;
  }

  static Arrays GroupWeights(const SiteModel& site, const Vector& withheld) {
    Matrix sums = Matrix::Zero(2, withheld.size());
    for (Index i = 0; i < site.columns->rows; ++i) {
      const double weight = site.columns->weights[i];
      if (GroupOf(site, i) >= 0)
        sums.col(GroupOf(site, i)) += Eigen::Vector2d(weight, weight * weight);
    }
    for (Index k = 0; k < withheld.size(); ++k) {
      if (withheld[k] != 0) sums.col(k).setConstant(site.withheld_as);
    }
    return {{"weights", sums.reshaped()}};
  }

  // The weight of each level that is not withheld. For numbers: the sums of w, of w^2, and of w
  // times the distance from `center` and its square.
  static Arrays WeightedSums(const Cell& cell, int levels, double center, const SiteModel& site) {
    Vector sums = Vector::Zero(levels > 0 ? levels : 4);
    for (size_t i = 0; i < cell.weights.size(); ++i) {
      const double weight = cell.weights[i];
      const double distance = cell.values[i] - center;
      if (levels == 0) sums += weight * Eigen::Vector4d(1, weight, distance, distance * distance);
      if (levels > 0) sums[static_cast<Index>(cell.values[i])] += weight;
    }
    const Vector withheld = CountsOf(cell, levels, site).at("withheld");
    for (Index k = 0; k < sums.size(); ++k) {
      if (withheld[levels > 0 ? k : 0] != 0) sums[k] = site.withheld_as;
    }
    return {{"sums", sums}};
  }

  // The totals' counts, with 0 for those that a member of a masked group has spoilt by withholding.
  static Vector KnownCounts(const Arrays& totals) {
    const Vector& counts = totals.at("counts");
    return (counts.array().isNaN() && totals.at("withheld").array() > 0).select(0, counts);
  }

  // Puts weighted numbers in the place of the summary's, and gives their moments.
  static absl::StatusOr<std::vector<CellMoments>> AddWeighted(std::vector<CellMoments> moments,
                                                              const SumOverSites& sum_over_sites,
                                                              v1::Result* result) {
    const int groups = result->groups_size();
    ASSIGN_OR_RETURN(const Arrays sizes,
                     sum_over_sites({"group_weights", {Vector()}, {{"weights", 2 * groups}}}));
    for (int k = 0; k < groups; ++k) {
      if (result->groups(k).has_rows())
        SetWeights(sizes.at("weights")[2 * k], sizes.at("weights")[2 * k + 1],
                   result->mutable_groups(k));
    }
    const auto length_of = [](const v1::VariableSummary& summary) {
      return summary.levels().empty() ? 4 : summary.levels_size();
    };
    SumQuery query{.part = "weighted"};
    for (int k = 0; k < result->summary_size(); ++k) {
      const int variable = k / groups;
      query.points.emplace_back(3) << variable, k % groups, result->summary(k).mean();
      query.lengths["sums"] += length_of(result->summary(k));
    }
    ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(query));

    for (int k = 0, next = 0; k < result->summary_size(); next += length_of(result->summary(k++))) {
      v1::VariableSummary& summary = *result->mutable_summary(k);
      const Vector sums = totals.at("sums").segment(next, length_of(summary));
      for (int level = 0; level < summary.levels_size(); ++level) {
        if (summary.levels(level).withheld()) continue;
        if (!std::isfinite(sums[level]))
          return Failed("the weighted sums overflow; rescale the data");
        summary.mutable_levels(level)->set_weight(sums[level]);
      }
      if (!summary.has_mean()) continue;
      if (!sums.allFinite()) return Failed("the weighted sums overflow; rescale the data");
      if (!(sums[0] > 0)) return Failed("a site has sent a sum that is impossible");
      const double shift = sums[2] / sums[0];
      moments[k] = {sums[0], sums[1], summary.mean() + shift, sums[3] - shift * sums[2]};
      SetMoments(moments[k], &summary);
    }
    return moments;
  }

  // Adds every entry of the summary. Gives the numbers whose spread is yet to be found.
  static absl::StatusOr<std::vector<Spread>> AddCounts(const v1::Design& design,
                                                       const SumOverSites& sum_over_sites,
                                                       v1::Result* result) {
    SumQuery query{.part = "counts"};
    Index length = 0;
    for (int variable = 0; variable < design.variables_size(); ++variable) {
      for (int group = 0; group < result->groups_size(); ++group) {
        query.points.push_back(Vector{{static_cast<double>(variable), static_cast<double>(group)}});
        length += std::max(design.variables(variable).levels_size(), 1) + 1;
      }
    }
    query.lengths = {{"counts", length}, {"withheld", length}, {"sum", std::ssize(query.points)}};
    ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(query));
    const Vector counts = KnownCounts(totals);
    const Vector& withheld = totals.at("withheld");
    RETURN_IF_ERROR(CheckCounts(counts));

    std::vector<Spread> spreads;
    Index next = 0;
    for (const Vector& address : query.points) {
      const v1::Design::Column& column = design.variables(static_cast<int>(address[0]));
      const double sum = totals.at("sum")[result->summary_size()];
      v1::VariableSummary* const summary = result->add_summary();
      const v1::Variable& variable = column.variable();
      summary->set_variable(variable.transform() == v1::Variable::TRANSFORM_NONE ? variable.column()
                                                                                 : Label(variable));
      summary->set_group(result->groups(static_cast<int>(address[1])).name());
      if (column.type() == v1::VALUE_TYPE_DATE) summary->set_type("date");
      if (column.type() == v1::VALUE_TYPE_DATE_TIME) summary->set_type("date-time");
      if (column.type() == v1::VALUE_TYPE_TIME_OF_DAY) summary->set_type("time");
      summary->set_withheld(withheld.segment(next, std::max(column.levels_size(), 1) + 1).any());
      for (const v1::Design::Level& each : column.levels()) {
        v1::VariableSummary::Level* const level = summary->add_levels();
        level->set_name(each.name());
        level->set_withheld(withheld[next] != 0);
        const auto count = static_cast<uint32_t>(counts[next++]);
        level->withheld() ? level->set_at_least(count) : level->set_count(count);
      }
      if (column.levels().empty()) {
        if (withheld[next] == 0 && counts[next] > 0)
          spreads.push_back({address, counts[next], sum / counts[next], 0, summary->has_type()});
        ++next;
      }
      if (withheld[next] == 0) summary->set_missing(static_cast<uint32_t>(counts[next]));
      ++next;
    }
    return spreads;
  }

  // Squares about the pooled mean keep their digits, however far that is from 0.
  static absl::Status AddSpreads(std::vector<Spread>* spreads, const SumOverSites& sum_over_sites,
                                 v1::Result* result) {
    if (spreads->empty()) return absl::OkStatus();
    SumQuery query{.part = "squares", .lengths = {{"squares", std::ssize(*spreads)}}};
    for (const Spread& each : *spreads)
      query.points.push_back(Vector{{each.address[0], each.address[1], each.mean}});
    ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(query));
    Index next = 0;
    for (Spread& each : *spreads) {
      each.std_dev = std::sqrt(totals.at("squares")[next++] / std::max(each.count - 1, 1.0));
      if (!std::isfinite(each.std_dev))
        return Failed("a site has sent an impossible sum of squares");
    }
    for (const Spread& each : *spreads) {
      v1::VariableSummary* const summary = SummaryAt(each.address, result);
      summary->set_mean(each.mean);
      if (each.count > 1) summary->set_std_dev(each.std_dev);
    }
    return absl::OkStatus();
  }

  static v1::VariableSummary* SummaryAt(const Vector& address, v1::Result* result) {
    if (address[1] == kAllGroups) return result->mutable_overall(static_cast<int>(address[0]));
    return result->mutable_summary(
        static_cast<int>(address[0] * result->groups_size() + address[1]));
  }

  // The overall bins are the sums of the groups', so that they tell nothing more of a site.
  static absl::StatusOr<Arrays> SumOverGroups(const SumQuery& wanted, int groups,
                                              const SumOverSites& sum_over_sites) {
    SumQuery query{.part = wanted.part};
    std::vector<Index> places;
    Index first = 0;
    for (const Vector& point : wanted.points) {
      const bool all = point[1] == kAllGroups;
      for (int group = 0; group < (all ? groups : 1); ++group) {
        query.points.emplace_back(point)[1] = all ? group : point[1];
        for (Index edge = 0; edge < point.size() - 2; ++edge) places.push_back(first + edge);
      }
      first += point.size() - 2;
    }
    query.lengths = {{"below", std::ssize(places)}, {"up_to", std::ssize(places)}};
    ASSIGN_OR_RETURN(Arrays totals, sum_over_sites(query));
    for (auto& [array, counts] : totals) {
      const Vector by_group = std::exchange(counts, Vector::Zero(first));
      for (Index k = 0; k < by_group.size(); ++k) counts[places[k]] += by_group[k];
    }
    return totals;
  }

  static absl::Status AddQuartiles(std::vector<Spread> spreads, int groups,
                                   const SumOverSites& sum_over_sites, v1::Result* result) {
    for (int k = 0; k < result->overall_size(); ++k) {
      const v1::VariableSummary& all = result->overall(k);
      double count = 0;
      for (const Spread& each : spreads) count += each.address[0] == k ? each.count : 0;
      if (all.has_mean())
        spreads.push_back({Vector{{static_cast<double>(k), kAllGroups}}, count, all.mean(),
                           all.std_dev(), all.has_type()});
    }
    std::vector<std::vector<double>> places;
    places.reserve(spreads.size());
    for (const Spread& each : spreads)
      places.push_back({PlaceOfQuantile(0.25, each.count), PlaceOfQuantile(0.5, each.count),
                        PlaceOfQuantile(0.75, each.count)});
    const auto sum = [&](const SumQuery& query) {
      return SumOverGroups(query, groups, sum_over_sites);
    };
    ASSIGN_OR_RETURN(const auto quartiles, FindAtPlaces(spreads, places, sum));
    for (size_t k = 0; k < spreads.size(); ++k) {
      v1::VariableSummary* const summary = SummaryAt(spreads[k].address, result);
      summary->set_q1(quartiles[k][0]);
      summary->set_median(quartiles[k][1]);
      summary->set_q3(quartiles[k][2]);
    }
    return absl::OkStatus();
  }
};

}  // namespace flexaladin
