#pragma once

#include <map>
#include <string>
#include <vector>

#include "server/training/training_step.h"

namespace flexaladin {

// The last step of training. During the rounds, a loss is taken at a site's own weights, and a
// score may be rounds old. Here every site that can be reached measures the same first, best and
// last weights, which decides what is kept, and whether training did any good.
class Review final : public TrainingStep {
 public:
  // Borrows both. The model must not change until Decide.
  Review(Roster* roster, SharedModel* model)
      : TrainingStep(v1::TrainingRequest::KIND_REVIEW, roster, model),
        rounds_(model->HeldRounds()) {}

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  bool TakesLateAnswers() const override { return true; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override { return has_news_; }
  void Close(RoundSummary cost) override;

  bool complete() const { return !answers_.empty() && HeldUp(); }
  // Once it is complete: tells the model what to keep. Gives why training did no good, if so.
  std::optional<std::string> Decide();
  // Of the members whose numbers it had to do without.
  std::vector<std::string> WarnOfGaps() const;

 private:
  // What the sites found of one set of weights.
  struct Finding {
    double loss = 0;
    // The standard error of its difference from the start's.
    double error = 0;
    ScorePool scores;
  };

  std::vector<Weights> VectorsFor(const Member& member) const override;
  bool IsAwaited(const std::string& name, const Member& member) const;
  Finding Pool(int index) const;

  std::vector<int> rounds_;
  std::map<std::string, v1::TrainingAnswer> answers_;
  // By site, the polls of this step that it has left without a usable answer.
  std::map<std::string, int> misses_;
  bool has_news_ = false;
};

}  // namespace flexaladin
