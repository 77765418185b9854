#pragma once

#include "server/operators/operator.h"

namespace flexaladin::server {

// Runs the rounds of the state's SolveSequence until that has ended. Each poll is a round.
class SolveNonlinearOperator final : public Operator {
 public:
  using Output = SolveSequence::Ending;

  explicit SolveNonlinearOperator(AnalysisState* state)
      : Operator(state), solves_(state->solves.get()) {}

  bool Done() override { return solves_->ending().has_value(); }
  Output TakeOutput() const { return solves_->ending().value(); }

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  bool TakesLateAnswers() const override;
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override;
  void Close(RoundSummary summary) override;
  void OnTime(absl::Time now) override { now_ = now; }
  absl::Time ClosesAt() const override { return solves_->deadline(); }

 private:
  int SiteOf(const std::string& name) const { return static_cast<int>(PlaceOf(name)); }

  SolveSequence* solves_;
  absl::Time now_;
};

}  // namespace flexaladin::server
