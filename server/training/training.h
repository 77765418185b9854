#pragma once

#include <optional>
#include <string>
#include <vector>

#include "server/rounds/ending.h"
#include "server/rounds/workflow.h"
#include "server/training/fetch_start.h"
#include "server/training/review.h"
#include "server/training/train_rounds.h"

namespace flexaladin {

// The steps of a run in mini-batches, in order: fetch the starting weights, spend a budget of
// rounds, and review what they gave.
class Training final : public Workflow {
 public:
  // Borrows all three.
  Training(const Job* job, Roster* roster, Effects* effects);
  Training(const Training&) = delete;
  Training& operator=(const Training&) = delete;

  absl::Status Restore(const Snapshot& saved) override;
  void Save(Snapshot* snapshot) const override;
  bool has_progress() const override { return rounds() > 0; }

  std::optional<Outcome> Advance(absl::Time now) override;
  void OnRosterChange(Roster::Discarded discarded) override;

  Polls& polls() override { return polls_; }
  const Polls& polls() const override { return polls_; }
  int rounds() const override { return model_.rounds(); }
  std::optional<Headline> CurrentHeadline() const override { return train_.CurrentHeadline(); }
  size_t LongestAnswer(const Member& member) const override;

 private:
  // Moves on from a step that is done. Gives the outcome if there is no next one.
  std::optional<Outcome> MoveOn();
  Outcome FinishReviewed();
  Outcome Finish(Ending ending, const std::vector<std::string>& warnings) const;
  void AddCoefficients(v1::Result* result) const;

  const Job* job_;
  Roster* roster_;
  Effects* effects_;
  SharedModel model_;
  Polls polls_;
  // The current step is the first of these that is present, or else `train_`.
  std::optional<FetchStart> fetch_;
  std::optional<Review> review_;
  TrainRounds train_;
  // Whether the checkpoint's run was complete, and nothing has happened since to change its result.
  bool repeating_ = false;
};

}  // namespace flexaladin
