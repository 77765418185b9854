#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "server/operators/operator.h"

namespace flexaladin::server {

// Has every member evaluate its custom objective at one point, and asks again whoever has not
// answered. Each poll is a round.
class EvaluateOperator final : public Operator {
 public:
  // The sites' answers, in order of name.
  using Output = std::vector<SiteEvaluation>;

  EvaluateOperator(AnalysisState* state, EvaluationPoints request)
      : Operator(state), request_(std::move(request)) {}

  bool Done() override { return complete_; }
  Output TakeOutput();
  bool counts_rounds() const override { return true; }

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  // The point never moves, so a late answer is as good as any.
  bool TakesLateAnswers() const override { return true; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override { return !fresh_.empty(); }
  void Close(RoundSummary cost) override;

 private:
  const Vector& PointOf(const std::string& name) const;

  EvaluationPoints request_;
  std::map<std::string, SiteEvaluation> answers_;
  // The sites that answered since the last poll closed.
  std::set<std::string> fresh_;
  bool complete_ = false;
};

}  // namespace flexaladin::server
