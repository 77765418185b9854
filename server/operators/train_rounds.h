#pragma once

#include <map>
#include <string>
#include <vector>

#include "server/operators/training_operator.h"

namespace flexaladin::server {

// Spends the budget of rounds. Each poll that brings an answer is one. With a scalar curvature,
// FedALADIN's step is the mean of every site's last x - g / rho, which is what a site sends.
// FedAvg's is the mean of the weights that came in the round.
class TrainOperator final : public TrainingOperator {
 public:
  // Whether the whole budget was spent.
  using Output = bool;

  explicit TrainOperator(AnalysisState* state)
      : TrainingOperator(state, v1::TrainingRequest::KIND_ROUND) {}

  bool Done() override { return model_->rounds() >= state_->Budget() || has_diverged(); }
  bool TakeOutput() const { return !has_diverged(); }

  Need NeedOf(const std::string& /*name*/, const Member& /*member*/) const override {
    return Need::kAnyOfThem;
  }
  bool HeldUp() const override;
  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  bool TakesLateAnswers() const override { return state_->job->keep_late_answers; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override { return !fresh_.empty(); }
  void Close(RoundSummary cost) override;

 private:
  // Whether only word of divergence has come for some rounds, so that more would not help.
  bool has_diverged() const;
  std::vector<Weights> VectorsFor(const Member& member) const override;
  double Relaxation() const;
  // Makes a member's fresh report its stored one. False if there is none to use.
  bool RecordRound(const std::string& name, Member& member, int round);
  void RecordScores(int current, RoundSummary* summary);
  void MoveWeights();

  // The reports of the open poll. That of a site whose steps diverged has no weights.
  std::map<std::string, TrainingReport> fresh_;
  int rounds_without_weights_ = 0;
};

}  // namespace flexaladin::server
