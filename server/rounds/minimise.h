#pragma once

#include <optional>

#include "common/job/job.h"
#include "server/rounds/fit.h"
#include "server/rounds/step.h"

namespace flexaladin {

// The step that runs rounds until the sites agree, or until the rounds are spent. Each poll is a
// round.
class Minimise final : public Step {
 public:
  enum class Hessians {
    kAsPlanned,
    // True ones, which check an estimate that a cheaper curvature found, and give its errors.
    kExact,
  };

  // Borrows all four.
  Minimise(Hessians hessians, const Job* job, Roster* roster, Fit* fit, Effects* effects);

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  bool TakesLateAnswers() const override { return job_->keep_late_answers; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override;
  void Close(RoundSummary cost) override;

  Hessians hessians() const { return hessians_; }
  // The stopping rule.
  bool Converged() const;
  int Budget() const { return BudgetOf(*job_, plan()); }
  // Never under a budget of rounds.
  bool OutOfRounds() const;
  // Nothing while more rounds are due.
  std::optional<Ending> Verdict() const;

 private:
  const v1::Plan& plan() const { return roster_->setup().plan(); }
  // The largest step and residual that count as agreement.
  double Tolerance() const;
  // The share of --tolerance to ask for when no exact Hessians will check the estimate.
  double UncheckedShare() const;
  bool IsBold(const Member& member) const;
  bool ReportsVouchForStep() const;
  bool StepIsWithin(double tolerance) const;
  bool Agrees(const Member& member, double tolerance) const;
  // Makes a member's fresh report its standing one, and counts its attendance.
  void RecordRound(Member& member, int round);

  Hessians hessians_;
  const Job* job_;
  Roster* roster_;
  Fit* fit_;
  Effects* effects_;
  // Rounds in a row in which somebody was absent and nobody came back.
  int shorthanded_rounds_ = 0;
  bool unbounded_ = false;
};

}  // namespace flexaladin
