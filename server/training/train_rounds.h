#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "common/job/job.h"
#include "server/rounds/workflow.h"
#include "server/training/training_step.h"

namespace flexaladin {

// The step in which each poll that brings an answer is a round. With a scalar curvature,
// FedALADIN's step is the mean of every site's last x - g / rho, which is what a site sends.
// FedAvg's is the mean of the weights that came in the round.
class TrainRounds final : public TrainingStep {
 public:
  // Borrows all four.
  TrainRounds(const Job* job, Roster* roster, SharedModel* model, Effects* effects);

  Need NeedOf(const std::string& /*name*/, const Member& /*member*/) const override {
    return Need::kAnyOfThem;
  }
  bool HeldUp() const override;
  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  bool TakesLateAnswers() const override { return job_->keep_late_answers; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override { return !fresh_.empty(); }
  void Close(RoundSummary cost) override;

  std::optional<Workflow::Headline> CurrentHeadline() const;
  // Whether only word of divergence has come for some rounds, so that more would not help.
  bool has_diverged() const;
  // By site, the rounds in which its steps diverged.
  const std::map<std::string, int>& divergences() const { return divergences_; }

 private:
  std::vector<Weights> VectorsFor(const Member& member) const override;
  double Relaxation() const;
  // Makes a member's fresh report its standing one. False if there is none to use.
  bool RecordRound(const std::string& name, Member& member, int round);
  void RecordScores(int current, RoundSummary* summary);
  void MoveWeights();

  const Job* job_;
  Effects* effects_;
  // Those of sites whose steps diverged have no weights.
  std::map<std::string, TrainingReport> fresh_;
  std::map<std::string, int> divergences_;
  int rounds_without_weights_ = 0;
};

}  // namespace flexaladin
