#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/check/examiner.h"
#include "server/rounds/inquiry.h"
#include "server/rounds/minimise.h"
#include "server/rounds/polls.h"
#include "server/rounds/sum.h"
#include "server/rounds/survey.h"
#include "server/rounds/workflow.h"

namespace flexaladin {

// The steps of one analysis on a started roster, in order:
//
//   1. while the setup has no parameters, sums: all of a table or a curve, or a spline's knots;
//   2. minimise, with the plan's curvature;
//   3. if that is not exact and the plan asks for it, minimise with exact Hessians;
//   4. if the sites agree, the sums of the other statistics.
//
// For custom objectives, an Examiner takes the place of 3 and 4. It ends the minimising, and asks
// for surveys.
//
// A site that returns with other data sends it back to minimising, or to its first sum.
class Procedure final : public Workflow {
 public:
  // Borrows all three.
  Procedure(const Job* job, Roster* roster, Effects* effects);
  Procedure(const Procedure&) = delete;
  Procedure& operator=(const Procedure&) = delete;

  absl::Status Restore(const Snapshot& saved) override;
  void Save(Snapshot* snapshot) const override;
  bool has_progress() const override { return rounds() > 0 || inquiry_.has_sums(); }

  std::optional<Outcome> Advance(absl::Time now) override;
  void OnRosterChange(Roster::Discarded discarded) override;

  Polls& polls() override { return polls_; }
  const Polls& polls() const override { return polls_; }
  int rounds() const override { return fit_.rounds(); }
  std::optional<Headline> CurrentHeadline() const override;
  size_t LongestAnswer(const Member& member) const override;
  ArrayLengths LengthsOfSum() const override { return sum_ ? sum_->lengths() : ArrayLengths(); }

 private:
  Standing CurrentStanding() const;
  void BeginMinimising(Minimise::Hessians hessians);
  // Moves on from a step that is done. Gives the outcome if there is no next one.
  std::optional<Outcome> MoveOn();
  // Whether an examiner decides the ending. It exists once every seat is taken.
  bool IsExamined() const { return !roster_->setup().has_design() && minimise_->Budget() == 0; }
  std::optional<Outcome> Examine();
  // Begins the next sum, or else what follows the last.
  std::optional<Outcome> Inquire(Ending ending);
  // False unless there are no parameters, or the sites agree and exact Hessians show it.
  bool BeginInquiry();
  Outcome Finish(Ending ending);
  std::string ExplainUnfinished(const Inquiry::Findings& findings, Ending ending) const;

  const Job* job_;
  Roster* roster_;
  Effects* effects_;
  Fit fit_;
  Polls polls_;
  Inquiry inquiry_;
  // The latest of its kind; never absent. It is the current step unless there is a sum or a survey.
  std::optional<Minimise> minimise_;
  std::optional<Sum> sum_;
  std::optional<Survey> survey_;
  std::optional<Examiner> examiner_;
  // Of the longest answer that any sum has asked for.
  Index most_numbers_in_sum_ = 0;
  // Whether the checkpoint's run was complete, and nothing has happened since to change its result.
  bool repeating_ = false;
};

}  // namespace flexaladin
