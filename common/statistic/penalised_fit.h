#pragma once

#include <string>

#include "common/statistic/refit.h"
#include "common/statistic/statistic.h"

namespace flexaladin {

// Fits a lasso or a ridge whose penalty follows from pooled numbers: from each column's standard
// deviation, or from cross-validation along a path, as in glmnet and cv.glmnet. The sites add no
// penalty of their own. Each run of this statistic takes all folds to the next point of the path.
class PenalisedFit final : public Statistic {
 public:
  const char* name() const override { return "penalised_fit"; }
  const char* what_leaves() const override {
    return "each column's weighted sum and squares; with --l1-path, this site's own deviance under "
           "each fit without it";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& task) const override {
    return Joined(DerivativeArrays(task), {{"moments"}});
  }
  Stage StageIn(const v1::TableTask& /*task*/) const override { return Stage::kInPlaceOfRounds; }
  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(HasPooledPenalty(task));
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override;
  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override;
};

}  // namespace flexaladin
