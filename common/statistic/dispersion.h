#pragma once

#include <cmath>
#include <string>

#include "absl/status/statusor.h"
#include "common/math/distributions.h"
#include "common/statistic/statistic.h"
#include "common/util/status.h"

namespace flexaladin {

// Pearson's statistic. It gives a family's dispersion, or else shows whether counts vary more than
// the model allows. The same sum finds means that a link has taken out of their range.
class Dispersion final : public Statistic {
 public:
  const char* name() const override { return "dispersion"; }
  const char* what_leaves() const override { return "the sum of the squared residuals"; }
  DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const override {
    return {{"pearson"}, {"saturated_loss"}, {"impossible", kNone}};
  }

  Need NeedOf(const v1::TableTask& task) const override {
    const Family& family = FamilyOf(task);
    if (family.rows == nullptr || task.formula().has_group()) return Need::kNone;
    if (!task.link().empty()) return Need::kRequired;
    if (IsPenalised(task)) return Need::kNone;
    if (family.dispersion == Family::Dispersion::kPearson || HasShape(task)) return Need::kRequired;
    return HasCounts(task) ? Need::kOptional : Need::kNone;
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& /*part*/,
                                 const Vector& point) const override {
    RETURN_IF_ERROR(CheckPoint(site, point));
    const Residuals residuals = site.likelihood->ResidualsAt(point);
    // Whether there are such rows is enough, and how many could be a small count.
    return Arrays{{"pearson", Single(residuals.pearson)},
                  {"saturated_loss", Single(residuals.saturated_loss)},
                  {"impossible", Single(residuals.impossible > 0 ? 1 : 0)}};
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* /*result*/) const override {
    const v1::TableTask& task = *model->task;
    ASSIGN_OR_RETURN(
        const Arrays totals,
        sum_over_sites({.points = {model->estimate.parameters},
                        .lengths = {{"pearson", 1}, {"saturated_loss", 1}, {"impossible", 1}}}));
    if (totals.at("impossible")[0] != 0) {
      return Failed("with --link ", task.link(), " the likelihood is greatest where some rows' ",
                    "means are at the edge of what is possible, which gives no valid errors; use ",
                    "the usual link or, for risk ratios, --model poisson --errors robust");
    }
    const double pearson = totals.at("pearson")[0];
    const Family::Dispersion kind = FamilyOf(task).dispersion;
    if (kind == Family::Dispersion::kShape) model->saturated_loss = totals.at("saturated_loss")[0];
    if (kind == Family::Dispersion::kPearson) model->estimate.pearson = pearson;
    if (MayBeOverdispersed(task) && (HasTrialsOrExposure(*model) || !FamilyOf(task).has_event()) &&
        !model->robust)
      model->overdispersion = FindOverdispersion(*model, pearson);
    return absl::OkStatus();
  }

  static bool MayBeOverdispersed(const v1::TableTask& task) {
    return FamilyOf(task).dispersion == Family::Dispersion::kOne && HasCounts(task) &&
           !IsPenalised(task) && !task.formula().has_group();
  }

 private:
  static bool HasCounts(const v1::TableTask& task) {
    return FamilyOf(task).outcome == Family::Outcome::kCount || task.formula().has_others() ||
           MayHaveShares(task);
  }

  static bool HasTrialsOrExposure(const FittedModel& model) {
    return model.rates || HasShares(*model.task, *model.design);
  }

  static std::optional<double> FindOverdispersion(const FittedModel& model, double pearson) {
    // Below the first the errors are within a tenth; above the second, chance explains it.
    constexpr double kLeastRatio = 1.2;
    constexpr double kGreatestChance = 0.01;
    // Weights may count rows, whose number is no dispersion.
    if (model.task->has_weights() && !HasTrialsOrExposure(model))
      pearson *= model.rows / model.weight;
    const double degrees = model.residual_df();
    const double ratio = pearson / degrees;
    if (degrees < 1 || !std::isfinite(ratio) || ratio < kLeastRatio ||
        ChiSquareTail(pearson, degrees) > kGreatestChance) {
      return std::nullopt;
    }
    return ratio;
  }
};

}  // namespace flexaladin
