#pragma once

#include <map>
#include <set>
#include <string>

#include "common/statistic/sums.h"
#include "server/operators/operator.h"

namespace flexaladin::server {

// Gets the answer to a statistic's query from every member, once every seat is taken, and asks
// again whoever has not answered. Its polls are rounds only if the sum moves the estimate.
class SumOperator final : public Operator {
 public:
  using Output = Arrays;

  SumOperator(AnalysisState* state, std::string statistic, SumQuery query)
      : Operator(state), statistic_(std::move(statistic)), query_(std::move(query)) {}

  bool Done() override;
  Arrays TakeOutput() const;
  bool counts_rounds() const override { return query_.progress.has_value(); }
  bool SurvivesNewProfile(bool other_rows) const override {
    return !other_rows && roster_->AllOffer(statistic_);
  }

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  // The points never move, so a late answer is as good as any.
  bool TakesLateAnswers() const override { return true; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override { return !fresh_.empty(); }
  void Close(RoundSummary cost) override;

  const ArrayLengths& lengths() const { return query_.lengths; }

 private:
  std::string statistic_;
  // The query's reduction may refer to the variables of an earlier replay, and so is never called.
  SumQuery query_;
  // Each site's answer, in order of name, so that the total does not depend on the order of
  // arrival.
  std::map<std::string, Arrays> parts_;
  // The sites that answered since the last poll closed.
  std::set<std::string> fresh_;
};

}  // namespace flexaladin::server
