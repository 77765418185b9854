#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "common/job/time_steps.h"
#include "common/math/distributions.h"
#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/statistic/common_baseline.h"
#include "common/statistic/design_terms.h"
#include "common/statistic/refit.h"
#include "common/statistic/risk_set_sums.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"

namespace flexaladin {

// The score test of adding each term times g(t) to a Cox model, as in R's cox.zph (Grambsch and
// Therneau 1994). g is 1 less the Kaplan-Meier estimate over all rows, just before t.
//
// With a baseline for each site, a point is the parameters, and a factor for each step.
class ProportionalHazards final : public Statistic {
 public:
  const char* name() const override { return "proportional_hazards"; }
  const char* what_leaves() const override {
    return "for each step of time, the counts of events and of censored rows; and the gradient and "
           "curvature, weighted by time";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& task) const override {
    return Joined(CellCountArrays(), DerivativeArrays(task));
  }
  Need NeedOf(const v1::TableTask& task) const override { return RequiredIf(task.ph_test()); }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override {
    if (part == "cells") return CountCells(site, point);
    if (site.task->common_baseline()) return SumRiskSets(site, point);
    const Index n = std::min<Index>(site.design->features_size(), point.size() - 1);
    RETURN_IF_ERROR(CheckPoint(site, point.head(std::max<Index>(n, 0))));
    const Vector factors = point.tail(point.size() - n);
    if (factors.minCoeff() < 0) return Invalid("the sum has a negative factor");
    ASSIGN_OR_RETURN(const auto step_of, StepsOfEvents(site));
    const auto [gradient, hessian] =
        site.likelihood->DerivativesWeightedByTime(point.head(n), [&](double time) {
          return factors[static_cast<Index>(
              std::clamp<double>(step_of(time), 0, static_cast<double>(factors.size() - 1)))];
        });
    return Arrays{{"gradient", gradient}, {"hessian", hessian.values()}};
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    ASSIGN_OR_RETURN(const CellCounts counts, GatherCellCounts(sum_over_sites));
    const Vector transform = TransformOfTime(counts.rows, *model);
    const Factors factors = {Vector::Ones(transform.size()), transform, transform.cwiseAbs2()};
    ASSIGN_OR_RETURN(const Derivatives sums,
                     (model->task->common_baseline() ? OfPooledSets : OfOwnSets)(factors, *model,
                                                                                 sum_over_sites));
    const Index n = sums.gradient.size();
    Matrix information(2 * n, 2 * n);
    information << sums.hessians[0], sums.hessians[1], sums.hessians[1], sums.hessians[2];
    if (!information.allFinite() || !sums.gradient.allFinite())
      return Failed("the test of proportional hazards overflows; rescale the data");

    const Index rank = SymmetricSolver(Curvature::Dense(sums.hessians[0])).rank();
    const auto test = [&](const std::string& name, const auto& is_tested) {
      std::vector<Index> used = FirstIndices(n);
      for (int j = 0; j < n; ++j) {
        if (is_tested(model->design->features(j))) used.push_back(n + j);
      }
      const Vector score = (Vector(2 * n) << Vector::Zero(n), sums.gradient).finished()(used);
      const SymmetricSolver solver(Curvature::Dense(information(used, used)));
      v1::TermTest* const added = result->add_ph_tests();
      added->set_term(name);
      added->set_df(std::max<Index>(0, solver.rank() - rank));
      if (added->df() == 0) return;
      added->set_statistic(score.dot(solver.Solve(score)));
      added->set_p_value(ChiSquareTail(added->statistic(), added->df()));
    };
    for (const DesignTerm& term : TermsOf(*model->design))
      test(NameOfTerm(term, *model->design),
           [&](const auto& feature) { return TermOf(feature) == term; });
    test("GLOBAL", [](const auto& /*feature*/) { return true; });
    if (counts.merged && !model->task->common_baseline())
      result->add_warnings(
          "the test of proportional hazards has a slightly coarser scale of time than R's, since "
          "sites with strict rules merged steps with only 1 or 2 rows");
    return absl::OkStatus();
  }

 private:
  // 1, g and g^2, for each step.
  using Factors = std::array<Vector, 3>;
  // The Hessian under each of those factors, and the gradient under g.
  struct Derivatives {
    std::array<Matrix, 3> hessians;
    Vector gradient;
  };

  // The step of an event's time. Under strict rules, at least three events share each.
  static absl::StatusOr<std::function<double(double)>> StepsOfEvents(const SiteModel& site) {
    std::vector<double> steps;
    for (Index i = 0; site.strict && i < site.columns->rows; ++i) {
      if (site.columns->outcome[i] == site.design->outcome().levels_size() - 1)
        steps.push_back(StepOf(site.columns->time[i], *site.task));
    }
    if (IsFew(std::ssize(steps)))
      return site.refuse(absl::StrCat("a test of fewer than ", kLeastCell, " events"));
    return [joined = MergeSmallSteps(steps), task = site.task](double time) {
      return joined.places.empty() ? StepOf(time, *task) : joined.Moved(StepOf(time, *task));
    };
  }

  static Vector TransformOfTime(const Vector& counts, const FittedModel& model) {
    const StepLayout layout = model.task->common_baseline()
                                  ? model.by_sums->risk_sets->layout()
                                  : StepLayout{.steps = counts.size() / kCellKinds};
    Vector transform = Vector::Zero(layout.steps);
    if (counts.size() != kCellKinds * layout.steps) return transform;
    const Vector at_risk = layout.AtRisk(counts.transpose()).transpose();
    for (Index t = 0; t + 1 < layout.steps; ++t) {
      const double events = counts[layout.Cell(kEventCell, t)];
      transform[t + 1] =
          transform[t] + (events > 0 ? (1 - transform[t]) * std::min(1.0, events / at_risk[t]) : 0);
    }
    return transform;
  }

  static absl::StatusOr<Derivatives> OfOwnSets(const Factors& factors, const FittedModel& model,
                                               const SumOverSites& sum_over_sites) {
    const Index n = model.estimate.parameters.size();
    SumQuery query{.part = "derivatives",
                   .lengths = {{"gradient", 3 * n}, {"hessian", 3 * PackedLength(n)}}};
    for (const Vector& each : factors)
      query.points.emplace_back(n + each.size()) << model.estimate.parameters, each;
    ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(query));
    Derivatives sums{.gradient = totals.at("gradient").segment(n, n)};
    for (Index k = 0; k < 3; ++k) sums.hessians[k] = Unpack(totals.at("hessian"), n, k).ToMatrix();
    return sums;
  }

  static absl::StatusOr<Derivatives> OfPooledSets(const Factors& factors, const FittedModel& model,
                                                  const SumOverSites& sum_over_sites) {
    const PooledRiskSets& sets = model.by_sums->risk_sets.value();
    const Vector& parameters = model.estimate.parameters;
    Derivatives sums;
    for (size_t k = 0; k < factors.size(); ++k) {
      const Hazards asked{sets.hazards().increments.cwiseProduct(factors[k]),
                          sets.hazards().spared.cwiseProduct(factors[k])};
      ASSIGN_OR_RETURN(const Arrays totals,
                       sum_over_sites({"risk_sets",
                                       {RiskSetPoint(parameters, sets.layout(), asked, factors[k])},
                                       RiskSetLengths(parameters.size(), sets.layout().steps)}));
      sums.hessians[k] = sets.Hessian(Unpack(totals.at("squares"), parameters.size()), asked);
      if (k == 1) sums.gradient = sets.ExpectedFeatures(factors[k]) - totals.at("event_features");
    }
    return sums;
  }
};

}  // namespace flexaladin
