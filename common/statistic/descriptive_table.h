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
    return "for each group, each level's count, and each number's sum, squares and counts in bins";
  }
  Stage StageIn(const v1::TableTask& /*task*/) const override { return Stage::kBeforeRounds; }

  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(FamilyOf(task).outcome == Family::Outcome::kGroup);
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override {
    Arrays groups = Withheld(GroupSizes(site), site.strict);
    if (part == "groups") return groups;
    ASSIGN_OR_RETURN(const Index variable, IndexIn(point, 0, std::ssize(site.columns->variables)));
    ASSIGN_OR_RETURN(const Index group, IndexIn(point, 1, GroupCount(*site.design)));
    const int levels = site.design->variables(static_cast<int>(variable)).levels_size();
    Cell cell = CellOf(site, variable, group);
    const bool hidden = groups.at("withheld")[group] != 0 ||
                        (site.strict && levels == 0 && MomentsSingleOut(cell.values));
    if (hidden) cell = {};
    if (part == "counts") return CountsOf(cell, levels, hidden, site.strict);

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
    RETURN_IF_ERROR(CheckCounts(sizes.at("counts")));
    for (int k = 0; k < groups; ++k) {
      v1::Group* const group = result->add_groups();
      if (!design.outcome().levels().empty()) group->set_name(design.outcome().levels(k).name());
      if (sizes.at("withheld")[k] == 0)
        group->set_rows(static_cast<uint32_t>(sizes.at("counts")[k]));
    }
    ASSIGN_OR_RETURN(std::vector<Spread> spreads, AddCounts(design, sum_over_sites, result));
    RETURN_IF_ERROR(AddSpreads(std::move(spreads), sum_over_sites, result));
    if (std::ranges::any_of(result->summary(), &v1::VariableSummary::withheld)) {
      result->add_warnings(
          "some numbers are withheld, by sites whose strict rules keep counts of 1 or 2 back, "
          "along "
          "with any that would give those away");
    }
    return absl::OkStatus();
  }

 private:
  // One variable's values within one group.
  struct Cell {
    std::vector<double> values;
    double missing = 0;
  };

  static Index GroupCount(const v1::Design& design) {
    return std::max(1, design.outcome().levels_size());
  }

  static Index GroupOf(const SiteModel& site, Index row) {
    return site.design->outcome().levels().empty() ? 0
                                                   : static_cast<Index>(site.columns->outcome[row]);
  }

  static Vector GroupSizes(const SiteModel& site) {
    Vector sizes = Vector::Zero(GroupCount(*site.design));
    for (Index i = 0; i < site.columns->rows; ++i) ++sizes[GroupOf(site, i)];
    return sizes;
  }

  static Cell CellOf(const SiteModel& site, Index variable, Index group) {
    Cell cell;
    for (Index i = 0; i < site.columns->rows; ++i) {
      if (GroupOf(site, i) != group) continue;
      const double value = site.columns->variables[variable][i];
      if (std::isnan(value)) ++cell.missing;
      if (!std::isnan(value)) cell.values.push_back(value);
    }
    return cell;
  }

  static Arrays Withheld(Vector counts, bool strict) {
    Vector flags = Vector::Zero(counts.size());
    const std::vector<bool> kept_back = strict ? CountsToWithhold(counts) : std::vector<bool>();
    for (Index k = 0; k < std::ssize(kept_back); ++k) {
      if (kept_back[k]) flags[k] = 1;
      if (kept_back[k]) counts[k] = 0;
    }
    return {{"counts", counts}, {"withheld", flags}};
  }

  // The count of each level, or of the numbers, and then that of the missing values.
  static Arrays CountsOf(const Cell& cell, int levels, bool hidden, bool strict) {
    Vector counts = Vector::Zero(std::max(levels, 1) + 1);
    for (const double value : cell.values) ++counts[levels > 0 ? static_cast<Index>(value) : 0];
    counts[counts.size() - 1] = cell.missing;
    Arrays arrays = Withheld(counts, strict);
    if (levels == 0) {
      // The mean needs this count, which no result shows.
      arrays["counts"][0] = counts[0];
      arrays["withheld"][0] = 0;
    }
    if (hidden) arrays["withheld"].setOnes();
    arrays["sum"] =
        Single(levels > 0 ? 0 : std::accumulate(cell.values.begin(), cell.values.end(), 0.0));
    return arrays;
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
    const Vector& counts = totals.at("counts");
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
  static absl::Status AddSpreads(std::vector<Spread> spreads, const SumOverSites& sum_over_sites,
                                 v1::Result* result) {
    if (spreads.empty()) return absl::OkStatus();
    SumQuery query{.part = "squares", .lengths = {{"squares", std::ssize(spreads)}}};
    for (const Spread& each : spreads)
      query.points.push_back(Vector{{each.address[0], each.address[1], each.mean}});
    ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(query));
    std::vector<std::vector<double>> places;
    for (Spread& each : spreads) {
      each.std_dev =
          std::sqrt(totals.at("squares")[std::ssize(places)] / std::max(each.count - 1, 1.0));
      if (!std::isfinite(each.std_dev))
        return Failed("a site has sent an impossible sum of squares");
      places.push_back({PlaceOfQuantile(0.25, each.count), PlaceOfQuantile(0.5, each.count),
                        PlaceOfQuantile(0.75, each.count)});
    }
    ASSIGN_OR_RETURN(const auto quartiles, FindAtPlaces(spreads, places, sum_over_sites));
    for (size_t k = 0; k < spreads.size(); ++k) {
      const Spread& each = spreads[k];
      v1::VariableSummary* const summary = result->mutable_summary(
          static_cast<int>(each.address[0] * result->groups_size() + each.address[1]));
      summary->set_mean(each.mean);
      if (each.count > 1) summary->set_std_dev(each.std_dev);
      summary->set_q1(quartiles[k][0]);
      summary->set_median(quartiles[k][1]);
      summary->set_q3(quartiles[k][2]);
    }
    return absl::OkStatus();
  }
};

}  // namespace flexaladin
