#pragma once

#include <string>

#include "common/statistic/sums.h"
#include "server/operators/operator.h"

namespace flexaladin::server {

// Gets the answer to a statistic's query from every member, once every seat is taken. Its polls are
// rounds only if the sum moves the estimate.
class SumOperator final : public GatherOperator<Arrays> {
 public:
  using Output = Arrays;

  SumOperator(AnalysisState* state, std::string statistic, SumQuery query)
      : GatherOperator(state), statistic_(std::move(statistic)), query_(std::move(query)) {}

  bool Done() override;
  Arrays TakeOutput() const;
  bool counts_rounds() const override { return query_.progress.has_value(); }
  bool SurvivesNewProfile(bool other_rows) const override {
    return !other_rows && roster_->AllOffer(statistic_);
  }

  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;

  const ArrayLengths& lengths() const { return query_.lengths; }

 private:
  void OnRound(RoundSummary* summary) override;

  std::string statistic_;
  // The query's reduction may refer to the variables of an earlier replay, and so is never called.
  SumQuery query_;
};

}  // namespace flexaladin::server
