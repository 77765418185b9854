#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/net/protocol.h"
#include "common/statistic/refit.h"
#include "common/util/status.h"

namespace flexaladin {

// The deviance of the model with only its intercepts and offsets, as in R's glm, and a linear
// model's R squared. One sum gives it, unless offsets or weights differ between rows: the
// intercepts are then found by Newton's method, a sum a step.
class NullDeviance final : public Statistic {
 public:
  const char* name() const override { return "null_deviance"; }
  const char* what_leaves() const override {
    return "the loss of the model with only its intercept";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& task) const override {
    return Joined(DerivativeArrays(task), {{"curvature"}, {"slope"}});
  }

  Need NeedOf(const v1::TableTask& task) const override {
    const bool has_one =
        FamilyOf(task).has_deviance() && !IsPenalised(task) && !task.formula().has_group();
    return has_one ? Need::kOptional : Need::kNone;
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override {
    if (!part.empty()) return ComputeDerivatives(site, point);
    RETURN_IF_ERROR(CheckPoint(site, point));
    Vector gradient = Vector::Zero(point.size());
    const double loss = site.likelihood->Evaluate(point, &gradient);
    return Arrays{{"curvature", site.likelihood->HessianDiagonal(point).value().head(1)},
                  {"loss", Single(loss)},
                  {"slope", gradient.head(1)}};
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    const Refit refit{WithScales(model->null_point, model->estimate), InterceptsOf(*model)};
    const bool rows_differ =
        model->task->has_weights() || !model->task->formula().offsets().empty();
    double loss = NAN;
    if (refit.free.size() > 1 && rows_differ) {
      ASSIGN_OR_RETURN(const std::vector<NewtonSearch> fits,
                       RunRefits({refit}, *model, sum_over_sites));
      if (fits[0].converged()) loss = fits[0].loss();
    } else {
      ASSIGN_OR_RETURN(loss, LeastLoss(LinkOf(*model->task), refit, sum_over_sites));
    }
    const double scale = model->design->outcome_scale();
    const double deviance = 2 * (loss * scale * scale - model->saturated_loss);
    if (!std::isfinite(deviance)) {
      result->add_warnings("there is no null deviance: the intercept alone could not be fitted");
      return absl::OkStatus();
    }
    result->set_null_deviance(std::max(0.0, deviance));
    if (ScalesOutcome(*model->task) && loss > 0)
      result->set_r_squared(std::clamp(1 - model->estimate.loss / loss, 0.0, 1.0));
    return absl::OkStatus();
  }

 private:
  static std::vector<Index> InterceptsOf(const FittedModel& model) {
    std::vector<Index> intercepts;
    const Index width = model.design->features_size();
    const Index of_features = width * BlocksOf(*model.task, *model.design);
    for (Index j = 0; j < model.null_point.size(); ++j) {
      if (j >= of_features || (j % width == 0 && model.design->features(0).parts().empty()))
        intercepts.push_back(j);
    }
    return intercepts;
  }

  // Moves the first parameter alone, which costs a site no Hessian. NaN if that finds no minimum.
  static absl::StatusOr<double> LeastLoss(const LinkUse& use, const Refit& refit,
                                          const SumOverSites& sum_over_sites) {
    // Doubling out to any offset and then halving down to the tolerance takes fewer.
    constexpr int kMostSums = 80;
    // A Newton step this short leaves an error of its square in the loss.
    constexpr double kNegligibleStep = 1e-7;
    Vector point = refit.start;
    double below = -INFINITY;
    double above = INFINITY;
    for (int count = 1; count <= kMostSums && std::abs(point[0]) <= kMaxMagnitude; ++count) {
      ASSIGN_OR_RETURN(
          const Arrays totals,
          sum_over_sites({"", {point}, {{"curvature", 1}, {"loss", 1}, {"slope", 1}}}));
      const double slope = totals.at("slope")[0];
      const double curvature = totals.at("curvature")[0];
      if (refit.free.empty() || std::abs(slope) <= kNegligibleStep * curvature)
        return totals.at("loss")[0];
      if (!std::isfinite(slope)) break;

      // Newton's step, or the middle of the interval that holds the answer if the step leaves it.
      (slope < 0 ? below : above) = point[0];
      double step = -slope / curvature;
      // Under the log link, an intercept multiplies every mean, and this step is exact for counts.
      if (use.link == &kLogLink && use.loss == LinkUse::Loss::kCanonical && step > -1) {
        step = std::log1p(step);
      }
      const double reach = std::exp2(count + 1);
      const double next = point[0] + std::clamp(step, -reach, reach);
      point[0] = below < next && next < above ? next : (below + above) / 2;
    }
    return NAN;
  }
};

}  // namespace flexaladin
