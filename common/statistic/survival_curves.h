#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "common/job/time_steps.h"
#include "common/math/aalen_johansen.h"
#include "common/math/distributions.h"
#include "common/math/life_table.h"
#include "common/statistic/curve_counts.h"
#include "common/statistic/statistic.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// Kaplan-Meier curves and the log-rank test, with cumulative incidences if the risks compete.
class SurvivalCurves final : public Statistic {
 public:
  const char* name() const override { return "survival_curves"; }
  const char* what_leaves() const override {
    return "for each group and step of time, the counts of events and of censored rows; the sums "
           "of any weights, and of the times with --horizon";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const override {
    return {{"rows", kCellCounts},
            {"withheld", kNone},
            {"merged", kNone},
            {"censored", kCellCounts},
            {"events", kCellCounts},
            {"weights", kCellSums},
            {"squared_weights", kCellSums},
            {"time"}};
  }
  Stage StageIn(const v1::TableTask& /*task*/) const override { return Stage::kBeforeRounds; }

  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(!FamilyOf(task).has_parameters() && !task.formula().time().empty());
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& /*part*/,
                                 const Vector& point) const override {
    return CountCurve(site, point);
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    ASSIGN_OR_RETURN(std::vector<CurveCounts> curves, GatherCurveCounts(*model, sum_over_sites));
    Vector ending = Vector::Zero(curves[0].rows.rows());
    for (const CurveCounts& curve : curves) ending += curve.rows.rowwise().sum();
    if (!ending.any()) return Failed("every site withheld its counts, which are all 1 or 2");
    Index steps = ending.size();
    while (ending[steps - 1] == 0) --steps;

    std::vector<LifeTable> tables;
    for (CurveCounts& curve : curves) {
      for (Matrix* sums : {&curve.rows, &curve.weights, &curve.squared_weights})
        sums->conservativeResize(steps, Eigen::NoChange);
      if (!curve.rows.any()) continue;
      tables.push_back(TableOf(curve.rows));
      AddCurve(curve, ending[0] > 0 ? 0 : 1, *model, result);
    }
    // The test has no form for weights that R would give, and says little of competing causes.
    const LogRankTest test = model->task->has_weights() || result->incidence_size() > 0
                                 ? LogRankTest()
                                 : TestLogRank(tables);
    if (test.degrees > 0) {
      result->mutable_log_rank()->set_statistic(test.statistic);
      result->mutable_log_rank()->set_df(test.degrees);
      result->mutable_log_rank()->set_p_value(
          ChiSquareTail(test.statistic, static_cast<double>(test.degrees)));
    }
    if (model->task->has_weights()) result->set_errors(model->robust ? "robust" : "model");
    WarnOfWithholding(curves, *model->design, result);
    return absl::OkStatus();
  }

 private:
  static LifeTable TableOf(const Matrix& sums) {
    return {sums.rightCols(sums.cols() - 1).rowwise().sum(), sums.col(0)};
  }

  static void WarnOfWithholding(const std::vector<CurveCounts>& curves, const v1::Design& design,
                                v1::Result* result) {
    if (std::ranges::any_of(curves, [](const CurveCounts& curve) { return curve.merged.any(); })) {
      result->add_warnings(
          "the curves and their test are approximate: sites with strict rules withheld counts of 1 "
          "or 2, and added them to nearby steps; a longer --time-step needs less of that");
    }
    std::vector<std::string> lacking;
    for (const CurveCounts& curve : curves) {
      if (curve.withheld) lacking.push_back(curve.name);
    }
    if (lacking.empty()) return;
    result->add_warnings(absl::StrCat(
        design.variables().empty() ? "the curve lacks"
                                   : "the curves of " + ListQuoted(lacking) + " lack",
        " the rows of sites whose rules withheld them, for having too few events, censored rows or "
        "rows in a group, and of any peers that their masks must protect"));
  }

  // The interval is on the log scale.
  template <typename Step>
  static void SetInterval(double chance, double variance, Step* step) {
    if (chance <= 0) return;
    const double factor = std::exp(kNormal95 * std::sqrt(variance) / chance);
    step->set_conf_low(chance / factor);
    step->set_conf_high(std::min(1.0, chance * factor));
  }

  static void AddCurve(const CurveCounts& curve, Index first, const FittedModel& model,
                       v1::Result* result) {
    const v1::TableTask& task = *model.task;
    const AalenJohansen estimate =
        EstimateAalenJohansen(curve.weights, model.robust ? curve.squared_weights : curve.weights,
                              task.horizon() / task.time_step());
    const LifeTable table = TableOf(curve.rows);
    const Vector at_risk = table.AtRisk();
    const Vector weight_at_risk = TableOf(curve.weights).AtRisk();
    v1::Group* const group = result->add_groups();
    group->set_name(curve.name);
    group->set_rows(static_cast<uint32_t>(at_risk[0]));
    group->set_events(static_cast<uint32_t>(table.events.sum()));
    group->set_approximate(curve.withheld || curve.merged.any());
    if (const auto median = MedianStep(estimate.chances.col(0)))
      group->set_median(TimeOfStep(*median, task));
    if (task.has_weights()) SetWeights(curve.weights.sum(), curve.squared_weights.sum(), group);
    if (task.horizon() > 0) AddMeanAndRate(curve, estimate, model, result);

    for (Index t = first; t < at_risk.size(); ++t) {
      v1::CurveStep* const step = result->add_curves();
      step->set_group(curve.name);
      step->set_time(TimeOfStep(static_cast<double>(t), task));
      step->set_withheld(curve.merged[t] > 0);
      if (step->withheld()) {
        step->set_about_at_risk(static_cast<uint32_t>(at_risk[t]));
      } else {
        step->set_at_risk(static_cast<uint32_t>(at_risk[t]));
        step->set_events(static_cast<uint32_t>(table.events[t]));
        step->set_censored(static_cast<uint32_t>(table.censored[t]));
      }
      if (task.has_weights()) step->set_weight_at_risk(weight_at_risk[t]);
      step->set_survival(estimate.chances(t, 0));
      if (step->survival() > 0) step->set_std_error(std::sqrt(estimate.variances(t, 0)));
      SetInterval(step->survival(), estimate.variances(t, 0), step);
    }
    if (estimate.chances.cols() > 2) AddIncidence(curve.name, estimate, first, model, result);
  }

  static void AddIncidence(const std::string& group, const AalenJohansen& estimate, Index first,
                           const FittedModel& model, v1::Result* result) {
    for (int cause = 1; cause < estimate.chances.cols(); ++cause) {
      for (Index t = first; t < estimate.chances.rows(); ++t) {
        v1::Incidence* const step = result->add_incidence();
        step->set_group(group);
        step->set_cause(model.design->outcome().levels(cause).name());
        step->set_time(TimeOfStep(static_cast<double>(t), *model.task));
        step->set_estimate(estimate.chances(t, cause));
        step->set_std_error(std::sqrt(estimate.variances(t, cause)));
        SetInterval(step->estimate(), estimate.variances(t, cause), step);
      }
    }
  }

  // Completes the result's last group.
  static void AddMeanAndRate(const CurveCounts& curve, const AalenJohansen& estimate,
                             const FittedModel& model, v1::Result* result) {
    const v1::TableTask& task = *model.task;
    v1::Group& group = *result->mutable_groups()->rbegin();
    group.set_restricted_mean(task.time_step() * estimate.area);
    group.set_restricted_mean_std_error(task.time_step() * std::sqrt(estimate.area_variance));
    Index last = curve.rows.rows() - 1;
    while (!curve.rows.row(last).any()) --last;
    if (static_cast<double>(last) < StepOf(task.horizon(), task) && estimate.chances(last, 0) > 0) {
      result->add_warnings(absl::StrCat(
          "the follow-up", curve.name.empty() ? "" : " of " + Quoted(curve.name), " ends at ",
          TimeOfStep(static_cast<double>(last), task),
          ", before --horizon, so the restricted mean takes the curve as flat from there"));
    }
    group.set_time_at_risk(curve.time_at_risk);
    const double events = TableOf(curve.weights).events.sum();
    if (!std::isfinite(events / curve.time_at_risk)) return;
    group.set_rate(events / curve.time_at_risk);
    if (model.robust) return;
    group.set_rate_low(ChiSquareQuantile(0.025, 2 * events) / 2 / curve.time_at_risk);
    group.set_rate_high(ChiSquareQuantile(0.975, 2 * events + 2) / 2 / curve.time_at_risk);
  }
};

}  // namespace flexaladin
