#pragma once

#include <optional>
#include <string>
#include <utility>

#include "server/operators/training_operator.h"
#include "server/problem/warm_start.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {

// Takes the starting weights from the first site, by name, that is present. A mean of
// the sites' random starts would be a far worse start than any of them. Under --start-from, the
// earlier weights then take their place.
class FetchWeightsOperator final : public TrainingOperator {
 public:
  // The name of the site whose weights they are.
  using Output = std::string;

  explicit FetchWeightsOperator(AnalysisState* state)
      : TrainingOperator(state, v1::TrainingRequest::KIND_START) {}

  bool Done() override { return model_->begun(); }
  Output TakeOutput() const { return model_->summary().started_from(); }

  Need NeedOf(const std::string& name, const Member& /*member*/) const override {
    return FirstPresent().value_or(name) == name ? Need::kItsAnswer : Need::kNothing;
  }
  bool HeldUp() const override { return !FirstPresent(); }

  bool TakesLateAnswers() const override { return true; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& /*answer*/) override {
    ASSIGN_OR_RETURN(numbers_, TakeNumbers(roster_->members().at(name),
                                           roster_->setup().training().fixed_bytes()));
    if (const StartingPoint* const earlier = state_->job->start.get()) {
      ASSIGN_OR_RETURN(numbers_,
                       StartingWeights(*earlier, TrainingOf(*roster_->members().at(name).profile)));
    }
    giver_ = name;
    return absl::OkStatus();
  }
  bool HasNews() const override { return giver_.has_value(); }

  void Close(RoundSummary /*cost*/) override {
    for (auto& [name, member] : roster_->members()) member.ClosePoll(name == giver_);
    if (!giver_) return;
    const StartingPoint* const earlier = state_->job->start.get();
    model_->Begin(earlier != nullptr ? earlier->source : *giver_, std::move(numbers_),
                  roster_->setup().training());
    // The times of this transfer say nothing of how long a round takes.
    for (auto& [name, member] : roster_->members()) member.recent_answer_times.clear();
  }

 private:
  std::vector<Weights> VectorsFor(const Member& /*member*/) const override { return {}; }

  std::optional<std::string> FirstPresent() const {
    for (const auto& [name, member] : roster_->members()) {
      if (!member.absent()) return name;
    }
    return std::nullopt;
  }

  std::optional<std::string> giver_;
  std::string numbers_;
};

}  // namespace flexaladin::server
