#pragma once

#include <map>
#include <string>
#include <vector>

#include "server/operators/training_operator.h"

namespace flexaladin::server {

struct ReviewOutcome {
  // Why training did no good, if so.
  std::optional<std::string> fault;
  // Warnings about the members whose numbers the review had to do without.
  std::vector<std::string> gaps;
};

// The last part of training. During the rounds, a loss is taken at a site's own weights, and a
// score may be rounds old. Here every site that can be reached measures the same first, best and
// last weights, which decides what is kept, and whether training did any good.
class ReviewOperator final : public TrainingOperator {
 public:
  using Output = ReviewOutcome;

  explicit ReviewOperator(AnalysisState* state)
      : TrainingOperator(state, v1::TrainingRequest::KIND_REVIEW), rounds_(model_->HeldRounds()) {}

  bool Done() override { return !answers_.empty() && HeldUp(); }
  ReviewOutcome TakeOutput() { return {Decide(), WarnOfGaps()}; }

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  bool TakesLateAnswers() const override { return true; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override { return has_news_; }
  void Close(RoundSummary cost) override;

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
  // Tells the model which weights to keep, and gives ReviewOutcome::fault.
  std::optional<std::string> Decide();
  std::vector<std::string> WarnOfGaps() const;

  std::vector<int> rounds_;
  std::map<std::string, v1::TrainingAnswer> answers_;
  // By site, the polls of the review that it has left without a usable answer.
  std::map<std::string, int> misses_;
  bool has_news_ = false;
};

}  // namespace flexaladin::server
