#pragma once

#include <optional>

#include "server/operators/operator.h"

namespace flexaladin::server {

enum class Hessians {
  kAsPlanned,
  // The true Hessians, which check an estimate that a cheaper curvature found, and give its errors.
  kExact,
};

// How the rounds ended. The estimate is in the Fit.
struct Minimum {
  Termination termination = Termination::kConverged;
  // Whether the sites agree, which they may also do when a budget of rounds is spent.
  bool converged = false;
};

// Runs rounds until the sites agree, or until the rounds are spent. Each poll is a round.
class MinimiseOperator : public Operator {
 public:
  using Output = Minimum;

  MinimiseOperator(AnalysisState* state, Hessians hessians)
      : Operator(state), fit_(&state->fit.value()), hessians_(hessians) {}

  bool Done() override { return ReasonToStop().has_value(); }
  Minimum TakeOutput() const { return {ReasonToStop().value(), Converged()}; }
  bool counts_rounds() const override { return true; }
  // The roster has discarded any report that no longer holds.
  bool SurvivesNewProfile(bool /*other_rows*/) const override { return true; }

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  bool TakesLateAnswers() const override { return state_->job->keep_late_answers; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override;
  void Close(RoundSummary cost) override;

  // The stopping rule.
  bool Converged() const;

 protected:
  Fit* fit_;

 private:
  // Why the rounds must end; nothing while more are due.
  std::optional<Termination> ReasonToStop() const;
  const v1::Plan& plan() const { return roster_->setup().plan(); }
  // The largest step and residual that count as agreement.
  double Tolerance() const;
  // The share of --tolerance to ask for when no exact Hessians will check the estimate.
  double UncheckedShare() const;
  bool IsBold(const Member& member) const;
  bool ReportsVouchForStep() const;
  bool StepIsWithin(double tolerance) const;
  bool Agrees(const Member& member, double tolerance) const;
  // Makes a member's fresh report its stored one, and counts its attendance.
  void RecordRound(Member& member, int round);

  Hessians hessians_;
  // Rounds in a row in which somebody was absent and nobody came back.
  int shorthanded_rounds_ = 0;
  bool unbounded_ = false;
};

// An estimate of custom objectives, for the check. It is laid out as in PooledModel.
struct Candidate {
  Vector estimate;
  // The multipliers of the coupling, if there is one.
  Vector multipliers;
  // False if the rounds have stopped making progress without agreeing.
  bool settled = false;
};

// Runs rounds until the check's ConvergenceMonitor calls for the check. It begins that check once
// every seat is taken.
class MinimiseUntilCheckOperator final : public MinimiseOperator {
 public:
  using Output = Candidate;

  explicit MinimiseUntilCheckOperator(AnalysisState* state)
      : MinimiseOperator(state, Hessians::kAsPlanned) {}

  bool Done() override;
  Candidate TakeOutput() { return std::move(candidate_).value(); }

 private:
  std::optional<Candidate> candidate_;
};

}  // namespace flexaladin::server
