#pragma once

#include <string>

#include "common/statistic/dispersion.h"
#include "common/statistic/standard_errors.h"
#include "common/statistic/statistic.h"

namespace flexaladin {

// A few rows with a tiny expected count can inflate Pearson's statistic and leave the standard
// errors right. So where that finds overdispersion, this measures what it does to the errors.
class Overdispersion final : public Statistic {
 public:
  const char* name() const override { return "overdispersion"; }
  const char* what_leaves() const override {
    return "if the counts seem overdispersed, the sum of each row's squared gradient, which gives "
           "the squared residuals by each pair of columns";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const override {
    return {{"score_products", kScores}};
  }

  Need NeedOf(const v1::TableTask& task) const override {
    return Dispersion::MayBeOverdispersed(task) && !StandardErrors::MayBeRobust(task)
               ? Need::kOptional
               : Need::kNone;
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& /*part*/,
                                 const Vector& point) const override {
    RETURN_IF_ERROR(CheckPoint(site, point));
    return Arrays{{"score_products", site.likelihood->ScoreProducts(point).values()}};
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* /*result*/) const override {
    // Robust errors take weights for those of a sample, and the model's for counts of rows.
    const bool comparable =
        !model->task->has_weights() || model->rates || MayHaveShares(*model->task);
    if (!model->overdispersion || !comparable) return absl::OkStatus();
    const Index n = model->estimate.parameters.size();
    ASSIGN_OR_RETURN(const Arrays totals,
                     sum_over_sites({.points = {model->estimate.parameters},
                                     .lengths = {{"score_products", PackedLength(n)}}}));
    const Vector& products = totals.at("score_products");
    if (products.allFinite()) model->robust_ratio = model->compare_errors(Unpack(products, n));
    return absl::OkStatus();
  }
};

}  // namespace flexaladin
