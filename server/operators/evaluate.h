#pragma once

#include <string>
#include <vector>

#include "server/operators/operator.h"

namespace flexaladin::server {

// Has every member evaluate its custom objective at one point. Each poll is a round.
class EvaluateOperator final : public GatherOperator<SiteEvaluation> {
 public:
  // The sites' answers, in order of name.
  using Output = std::vector<SiteEvaluation>;

  EvaluateOperator(AnalysisState* state, EvaluationPoints request)
      : GatherOperator(state), request_(std::move(request)) {}

  bool Done() override { return complete_; }
  Output TakeOutput();
  bool counts_rounds() const override { return true; }

  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;

 private:
  void OnRound(RoundSummary* summary) override;
  const Vector& PointOf(const std::string& name) const;

  EvaluationPoints request_;
  bool complete_ = false;
};

}  // namespace flexaladin::server
