#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "server/rounds/minimise.h"
#include "server/rounds/polls.h"
#include "server/rounds/sum.h"

namespace flexaladin {

// The steps of one analysis on a started roster, in order:
//
//   1. minimise, with the plan's curvature;
//   2. if that is not exact and the plan asks for it, minimise with exact Hessians;
//   3. if the sites agree, the sums of each statistic that all of them offer.
//
// A site that returns with other data sends it back to minimising.
class Procedure {
 public:
  // Borrows all three.
  Procedure(const Job* job, Roster* roster, Effects* effects);
  Procedure(const Procedure&) = delete;
  Procedure& operator=(const Procedure&) = delete;

  absl::Status Restore(const v1::CheckpointHeader& header);
  void Save(v1::CheckpointHeader* header) const;

  // Closes the open poll if it is due, or else opens one or ends the run. Never both: a poll's
  // deadline starts at a time that was read after the last step's arithmetic.
  std::optional<absl::StatusOr<v1::Result>> Advance(absl::Time now);
  void OnEnrolment(Roster::Discarded discarded);

  Polls& polls() { return polls_; }
  const Polls& polls() const { return polls_; }
  int rounds() const { return fit_.rounds(); }
  Standing CurrentStanding() const { return fit_.CurrentStanding(minimise_->Converged()); }

 private:
  void BeginMinimising(Minimise::Hessians hessians);
  // Moves on from a step that is done. Gives the ending if there is no next one.
  std::optional<Ending> MoveOn();
  bool BeginNextSum();
  bool AllOffer(const Statistic* statistic) const;
  // Nothing unless the sites agree, and exact Hessians show it.
  std::optional<FittedModel> AgreedModel() const;
  absl::StatusOr<v1::Result> Finish(Ending ending);

  const Job* job_;
  Roster* roster_;
  Effects* effects_;
  Fit fit_;
  Polls polls_;
  // The latest of its kind; never absent. It is the current step unless there is a sum.
  std::optional<Minimise> minimise_;
  std::optional<Sum> sum_;
  // By statistic, those since the estimate last moved.
  std::map<std::string, std::vector<Total>> totals_;
  // Whether the checkpoint's run was complete, and nothing has happened since to change its result.
  bool repeating_ = false;
};

}  // namespace flexaladin
