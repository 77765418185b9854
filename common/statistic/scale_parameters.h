#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "common/job/variable.h"
#include "common/statistic/refit.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// Fits a negative binomial's shape, or a random intercept's spread, along with the coefficients.
//
// A small site's loss is not convex in these, so the rounds fit the model without them. Newton's
// method on the sum of the true Hessians goes on from there.
class ScaleParameters final : public Statistic {
 public:
  const char* name() const override { return "scale_parameters"; }
  const char* what_leaves() const override {
    return "the loss, gradient and curvature with the spread of the counts or groups";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& task) const override {
    return DerivativeArrays(task);
  }
  Need NeedOf(const v1::TableTask& task) const override { return RequiredIf(ScaleCount(task) > 0); }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& /*part*/,
                                 const Vector& point) const override {
    return ComputeDerivatives(site, point);
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    RETURN_IF_ERROR(CheckGroups(*model));
    const Vector start = Start(*model);
    ASSIGN_OR_RETURN(const std::vector<NewtonSearch> fits,
                     RunRefits({{start, FirstIndices(start.size())}}, *model, sum_over_sites,
                               /*as_rounds=*/true));
    if (!fits[0].converged()) {
      return Failed("the likelihood has no maximum that could be found: the groups or the columns ",
                    "may predict the outcome exactly; try a simpler model");
    }
    Vector& parameters = model->estimate.parameters = fits[0].point();
    model->estimate.loss = fits[0].loss();
    // Newton's method nears a spread of 0 fast, and never reaches it.
    constexpr double kNoSpread = 1e-6;
    for (const Index j : SpreadsOf(*model->task, parameters.size()))
      parameters[j] = std::abs(parameters[j]) < kNoSpread ? 0 : std::abs(parameters[j]);
    Describe(*model, result);
    return absl::OkStatus();
  }

 private:
  static bool IsNormal(const FittedModel& model) {
    return FamilyOf(*model.task).dispersion == Family::Dispersion::kResidual;
  }

  static absl::Status CheckGroups(const FittedModel& model) {
    const v1::Formula& formula = model.task->formula();
    if (!formula.has_group()) return absl::OkStatus();
    const std::string term = absl::StrCat("(1 | ", Printable(Label(formula.group())), ")");
    if (model.groups < 2) return Failed(term, " needs at least two groups");
    if (IsNormal(model) && model.groups >= model.rows)
      return Failed(term, " has a group for each row, so it cannot be told from the residuals");
    return absl::OkStatus();
  }

  // The rounds' estimate, with moderate spreads.
  static Vector Start(const FittedModel& model) {
    const Vector& plain = model.estimate.parameters;
    Vector start = Vector::Constant(plain.size() + ScaleCount(*model.task), 0.5);
    start.head(plain.size()) = plain;
    if (!IsNormal(model)) return start;
    const double squares = std::max(2 * model.estimate.loss, 1e-20 * model.weight);
    start[plain.size()] = std::log(0.9 * squares / model.rows) / 2;
    start[plain.size() + 1] = std::sqrt(0.1 * squares / model.weight);
    return start;
  }

  static void Describe(const FittedModel& model, v1::Result* result) {
    const Vector scales = model.estimate.parameters.tail(ScaleCount(*model.task));
    const double unit = model.design->outcome_scale();
    if (IsNormal(model)) {
      result->set_residual_std_error(unit * std::exp(scales[0]));
    } else if (HasShape(*model.task) && scales[0] > 0) {
      result->set_theta(1 / (scales[0] * scales[0]));
    } else if (HasShape(*model.task)) {
      result->add_warnings(
          "theta is infinite: the counts vary no more than Poisson's, so this is the Poisson fit");
    }
    if (!model.task->formula().has_group()) return;
    v1::RandomEffect* const effect = result->add_random_effects();
    effect->set_group(model.task->formula().group().column());
    effect->set_std_dev(unit * scales[scales.size() - 1]);
    effect->set_groups(static_cast<uint32_t>(model.groups));
  }
};

}  // namespace flexaladin
