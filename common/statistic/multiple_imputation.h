#pragma once

#include <string>

#include "common/statistic/refit.h"
#include "common/statistic/standard_errors.h"
#include "common/statistic/statistic.h"

namespace flexaladin {

// Fits the model to each of --impute completed data sets. chained_equations.h has the sites' side.
// All the chains share each sum, and each run of this statistic moves them by one variable.
class MultipleImputation final : public Statistic {
 public:
  const char* name() const override { return "multiple_imputation"; }
  const char* what_leaves() const override {
    return "each term's count of missing values, and the sums of a model of it on all the others; "
           "no imputed value";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& task) const override {
    return Joined(Joined(DerivativeArrays(task), StandardErrors::ErrorArrays(task)),
                  {{"missing", kCellCounts}, {"products"}, {"pearson"}, {"impossible", kNone}});
  }
  Stage StageIn(const v1::TableTask& /*task*/) const override { return Stage::kInPlaceOfRounds; }
  Need NeedOf(const v1::TableTask& task) const override { return RequiredIf(task.impute() > 0); }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override;
  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override;
};

}  // namespace flexaladin
