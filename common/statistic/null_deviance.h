#pragma once

#include <algorithm>
#include <cmath>

#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/net/protocol.h"
#include "common/statistic/statistic.h"

namespace flexaladin {

// The deviance of the model with only its intercept and offsets, as in R's glm. One sum gives it,
// unless offsets differ between rows: the intercept is then found by Newton's method, a sum a step.
class NullDeviance final : public Statistic {
 public:
  const char* name() const override { return "null_deviance"; }

  ArrayLengths Lengths(Index /*dimension*/) const override {
    return {{"curvature", 1}, {"loss", 1}, {"slope", 1}};
  }

  Arrays Compute(const SiteModel& model, const Vector& point) const override {
    Vector gradient;
    const double loss = model.Loss(point, &gradient);
    const std::optional<Vector> diagonal = model.HessianDiagonal(point);
    return {{"curvature", Vector::Constant(1, diagonal ? (*diagonal)[0] : 0)},
            {"loss", Vector::Constant(1, loss)},
            {"slope", gradient.head(1)}};
  }

  std::optional<Vector> NextPoint(const FittedModel& model,
                                  std::span<const Total> so_far) const override {
    // Doubling out to any offset and then halving down to the tolerance takes fewer.
    constexpr size_t kMostSums = 80;
    const Family& family = FamilyOf(*model.task);
    if (!family.has_deviance() || IsPenalised(*model.task)) return std::nullopt;
    if (so_far.empty()) return model.null_point;
    if (IsLeast(model, so_far.back()) || so_far.size() >= kMostSums ||
        !std::isfinite(Of(so_far.back(), "slope"))) {
      return std::nullopt;
    }
    Vector point = model.null_point;
    point[0] = NextIntercept(family, so_far);
    // A site would refuse such a point, and that would cost the whole fit.
    if (!(std::abs(point[0]) <= kMaxMagnitude)) return std::nullopt;
    return point;
  }

  void Describe(const FittedModel& model, std::span<const Total> totals,
                v1::Result* result) const override {
    const double scale = model.design->outcome_scale();
    const double deviance = 2 * (Of(totals.back(), "loss") * scale * scale - model.saturated_loss);
    if (IsLeast(model, totals.back()) && std::isfinite(deviance)) {
      result->set_null_deviance(std::max(0.0, deviance));
    } else {
      result->add_warnings("there is no null deviance: the intercept alone could not be fitted");
    }
  }

 private:
  static double Of(const Total& total, const char* array) { return total.arrays.at(array)[0]; }

  static bool IsLeast(const FittedModel& model, const Total& total) {
    // A Newton step this short leaves an error of its square in the loss.
    constexpr double kNegligibleStep = 1e-7;
    const bool has_intercept = model.design->features(0).parts().empty();
    return !has_intercept ||
           std::abs(Of(total, "slope")) <= kNegligibleStep * Of(total, "curvature");
  }

  // Newton's step, or the middle of the interval that holds the answer if the step leaves it.
  static double NextIntercept(const Family& family, std::span<const Total> so_far) {
    double below = -INFINITY;
    double above = INFINITY;
    for (const Total& total : so_far) (Of(total, "slope") < 0 ? below : above) = total.point[0];
    const Total& last = so_far.back();
    double step = -Of(last, "slope") / Of(last, "curvature");
    // Under the log link, an intercept multiplies every mean, and this step is exact for counts.
    if (family.link == &kLogLink && step > -1) step = std::log1p(step);
    const double reach = std::exp2(static_cast<double>(so_far.size() + 1));
    const double next = last.point[0] + std::clamp(step, -reach, reach);
    return below < next && next < above ? next : (below + above) / 2;
  }
};

}  // namespace flexaladin
