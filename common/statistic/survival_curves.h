#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/job/variable.h"
#include "common/math/distributions.h"
#include "common/math/life_table.h"
#include "common/net/protocol.h"
#include "common/statistic/statistic.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// Kaplan-Meier curves and the log-rank test, from each group's counts in steps of time. There is a
// group for each combination of the variables' levels, with the first variable changing slowest.
//
// A point is a group, a first step and a number of steps. The coordinator asks for more steps until
// it has every row, so that no site need say when its last one ends.
class SurvivalCurves final : public Statistic {
 public:
  const char* name() const override { return "survival_curves"; }
  const char* what_leaves() const override {
    return "for each group and step of time, the counts of events and of censored rows";
  }
  Stage StageIn(const v1::TableTask& /*task*/) const override { return Stage::kBeforeRounds; }

  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(!FamilyOf(task).has_parameters() && !task.formula().time().empty());
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& /*part*/,
                                 const Vector& point) const override {
    ASSIGN_OR_RETURN(const Index groups, GroupCount(*site.design));
    ASSIGN_OR_RETURN(const Index group, IndexIn(point, 0, groups));
    ASSIGN_OR_RETURN(const Index first, IndexIn(point, 1, kMostSteps));
    ASSIGN_OR_RETURN(const Index count, IndexIn(point, 2, kMostSteps + 1));
    // The steps of the group's censored rows, and of its events.
    std::array<std::vector<double>, 2> steps;
    Vector sizes = Vector::Zero(groups);
    for (Index i = 0; i < site.columns->rows; ++i) {
      const Index own = GroupOf(site, i);
      ++sizes[own];
      const bool event = site.columns->outcome[i] == site.design->outcome().levels_size() - 1;
      if (own == group) steps[event ? 1 : 0].push_back(StepOf(site.columns->time[i], *site.task));
    }
    const auto is_small = [](const auto& rows) { return IsFew(std::ssize(rows)); };
    const bool withheld =
        site.strict && (CountsToWithhold(sizes)[group] || std::ranges::any_of(steps, is_small));
    if (withheld) steps = {};

    Arrays arrays = {{"rows", Single(withheld ? 0 : sizes[group])},
                     {"withheld", Single(withheld ? 1 : 0)},
                     {"merged", Vector::Zero(count)}};
    arrays["censored"] = CountSteps(steps[0], first, site.strict, &arrays["merged"]);
    arrays["events"] = CountSteps(steps[1], first, site.strict, &arrays["merged"]);
    return arrays;
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    ASSIGN_OR_RETURN(const Counts counts, GatherCounts(*model->design, sum_over_sites));
    const Vector termination = (counts.events + counts.censored).rowwise().sum();
    if (!termination.any()) return Failed("every site withheld its counts, which are all 1 or 2");
    Index steps = termination.size();
    while (termination[steps - 1] == 0) --steps;

    std::vector<LifeTable> tables;
    std::vector<std::string> lacking;
    for (Index k = 0; k < counts.events.cols(); ++k) {
      const LifeTable table{counts.events.col(k).head(steps), counts.censored.col(k).head(steps)};
      const std::string group = NameOf(k, *model->design);
      if (counts.withheld[k] > 0) lacking.push_back(group);
      if (!table.AtRisk().any()) continue;
      tables.push_back(table);
      AddCurve(group, table, counts.merged.col(k), termination[0] > 0 ? 0 : 1, *model->task,
               result);
      result->mutable_groups()->rbegin()->set_approximate(counts.withheld[k] > 0 ||
                                                          counts.merged.col(k).any());
    }
    if (const LogRankTest test = TestLogRank(tables); test.degrees > 0) {
      result->mutable_log_rank()->set_statistic(test.statistic);
      result->mutable_log_rank()->set_df(test.degrees);
      result->mutable_log_rank()->set_p_value(
          ChiSquareTail(test.statistic, static_cast<double>(test.degrees)));
    }
    if (counts.merged.any()) {
      result->add_warnings(
          "the curves and their test are approximate: sites with strict rules withheld counts of 1 "
          "or 2, and added them to nearby steps; a longer --time-step needs less of that");
    }
    if (!lacking.empty()) {
      result->add_warnings(absl::StrCat(
          model->design->variables().empty() ? "the curve lacks"
                                             : "the curves of " + ListQuoted(lacking) + " lack",
          " the rows of sites whose strict rules withheld them, for having only 1 or 2 events, ",
          "censored rows or rows in a group"));
    }
    return absl::OkStatus();
  }

 private:
  static constexpr Index kMostSteps = 20'000;

  // Counts, with a row for each step, and a column for each group.
  struct Counts {
    Matrix events;
    Matrix censored;
    Matrix merged;
    // For each group, the sites that left all its rows out.
    Vector withheld;
  };

  static absl::StatusOr<Index> GroupCount(const v1::Design& design) {
    constexpr Index kMostGroups = 200;
    Index groups = 1;
    for (const v1::Design::Column& column : design.variables()) {
      groups *= column.levels_size();
      if (groups < 1 || groups > kMostGroups)
        return Failed("there can be at most ", kMostGroups,
                      " curves; cut() makes groups of a number");
    }
    return groups;
  }

  static Index GroupOf(const SiteModel& site, Index row) {
    Index group = 0;
    for (int k = 0; k < site.design->variables_size(); ++k) {
      group = group * site.design->variables(k).levels_size() +
              static_cast<Index>(site.columns->variables[k][row]);
    }
    return group;
  }

  // The level, or with several variables as R names it: "sex=F, stage=2".
  static std::string NameOf(Index group, const v1::Design& design) {
    std::vector<std::string> parts(design.variables_size());
    for (int k = design.variables_size(); k-- > 0;) {
      const v1::Design::Column& column = design.variables(k);
      if (parts.size() > 1) parts[k] = Label(column.variable()) + "=";
      parts[k] += column.levels(static_cast<int>(group % column.levels_size())).name();
      group /= column.levels_size();
    }
    return absl::StrJoin(parts, ", ");
  }

  // A time of 1.1 is 11 steps of 0.1, though the division gives a little more.
  static double StepOf(double time, const v1::TableTask& task) {
    constexpr double kRounding = 1e-12;
    return std::ceil(time / task.time_step() * (1 - kRounding));
  }

  static double TimeOf(double step, const v1::TableTask& task) {
    return ParseNumber(NumberName(step * task.time_step())).value_or(0);
  }

  // Counts rows in as many steps from `first` as `merged` has, in which it marks those that were
  // joined.
  static Vector CountSteps(const std::vector<double>& steps, Index first, bool strict,
                           Vector* merged) {
    MergedSteps counted;
    if (strict) counted = MergeSmallSteps(steps);
    for (size_t i = 0; !strict && i < steps.size(); ++i) ++counted.counts[steps[i]];
    const auto place = [&](double step) {
      return static_cast<Index>(
          std::clamp(step - static_cast<double>(first), 0.0, static_cast<double>(merged->size())));
    };
    Vector counts = Vector::Zero(merged->size());
    for (const auto& [step, count] : counted.counts) {
      if (place(step) < place(step + 1)) counts[place(step)] = count;
    }
    for (const auto& [from, to] : counted.runs)
      merged->segment(place(from), place(to + 1) - place(from)).setOnes();
    return counts;
  }

  static absl::StatusOr<Counts> GatherCounts(const v1::Design& design,
                                             const SumOverSites& sum_over_sites) {
    constexpr Index kFirstSteps = 256;
    constexpr Index kMostCells = 400'000;
    ASSIGN_OR_RETURN(const Index groups, GroupCount(design));
    const Index most = std::min(kMostSteps, kMostCells / groups);
    Counts counts;
    for (Index first = 0; first < most;) {
      const Index count = std::min(most - first, std::max(kFirstSteps, 3 * first));
      SumQuery query{.lengths = {{"rows", groups}, {"withheld", groups}}};
      for (Index k = 0; k < groups; ++k)
        query.points.emplace_back(Eigen::Vector<Index, 3>(k, first, count).cast<double>());
      const auto by_step = {std::pair{"events", &counts.events},
                            std::pair{"censored", &counts.censored},
                            std::pair{"merged", &counts.merged}};
      for (const auto& [array, matrix] : by_step) query.lengths[array] = groups * count;
      ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(query));
      for (const auto& [array, matrix] : by_step) {
        RETURN_IF_ERROR(CheckCounts(totals.at(array)));
        matrix->conservativeResize(first + count, groups);
        matrix->bottomRows(count) = totals.at(array).reshaped(count, groups);
      }
      counts.withheld = totals.at("withheld");
      if (counts.events.sum() + counts.censored.sum() >= totals.at("rows").sum()) return counts;
      first += count;
    }
    return Failed("the curves would have over ", most, " steps, which is the limit for ",
                  Counted(groups, "curve"), "; raise --time-step");
  }

  static void AddCurve(const std::string& name, const LifeTable& table, const Vector& merged,
                       Index first, const v1::TableTask& task, v1::Result* result) {
    const Vector at_risk = table.AtRisk();
    const SurvivalEstimate estimate = EstimateSurvival(table);
    v1::Group* const group = result->add_groups();
    group->set_name(name);
    group->set_rows(static_cast<uint32_t>(at_risk[0]));
    group->set_events(static_cast<uint32_t>(table.events.sum()));
    if (const auto median = MedianStep(estimate.survival)) group->set_median(TimeOf(*median, task));

    for (Index t = first; t < at_risk.size(); ++t) {
      v1::CurveStep* const step = result->add_curves();
      step->set_group(name);
      step->set_time(TimeOf(static_cast<double>(t), task));
      step->set_withheld(merged[t] > 0);
      if (step->withheld()) {
        step->set_about_at_risk(static_cast<uint32_t>(at_risk[t]));
      } else {
        step->set_at_risk(static_cast<uint32_t>(at_risk[t]));
        step->set_events(static_cast<uint32_t>(table.events[t]));
        step->set_censored(static_cast<uint32_t>(table.censored[t]));
      }
      const double survival = estimate.survival[t];
      const double log_error = std::sqrt(estimate.log_variance[t]);
      step->set_survival(survival);
      if (survival == 0) continue;
      step->set_std_error(survival * log_error);
      step->set_conf_low(survival * std::exp(-kNormal95 * log_error));
      step->set_conf_high(std::min(1.0, survival * std::exp(kNormal95 * log_error)));
    }
  }
};

}  // namespace flexaladin
