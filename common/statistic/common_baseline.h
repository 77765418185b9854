#pragma once

#include <string>
#include <vector>

#include "common/statistic/refit.h"
#include "common/statistic/risk_set_sums.h"
#include "common/statistic/statistic.h"

namespace flexaladin {

// Fits a Cox or Fine-Gray model whose risk sets hold the rows of all sites, by Newton's method.
//
// The Hessian needs each step's hazard, which follows only from the same sum. So a sum is asked
// with the hazards that the one before predicts, and an iteration takes one round.
class CommonBaseline final : public Statistic {
 public:
  const char* name() const override { return "common_baseline"; }
  const char* what_leaves() const override {
    return "for each step of time, the count of the rows that end in it, and each round the sums "
           "of their columns; under --disclosure strict a step has at least 3 rows, and otherwise "
           "it may have one, whose values these then give away";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const override {
    return Joined(CellCountArrays(), RiskSetArrays());
  }
  Stage StageIn(const v1::TableTask& /*task*/) const override { return Stage::kInPlaceOfRounds; }
  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(task.common_baseline());
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override;
  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override;
};

// The pooled counts of CountCells, through the part "cells", up to the last step that has a row.
struct CellCounts {
  Vector rows;
  bool merged = false;
};
absl::StatusOr<CellCounts> GatherCellCounts(const SumOverSites& sum_over_sites);

// RunRefits for a model with a common baseline.
absl::StatusOr<std::vector<NewtonSearch>> RefitCommonBaseline(const std::vector<Refit>& refits,
                                                              const FittedModel& model,
                                                              const SumOverSites& sum_over_sites);

}  // namespace flexaladin
