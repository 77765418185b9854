#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/algorithm/method.h"
#include "server/check/convergence_monitor.h"
#include "server/rounds/roster.h"

namespace flexaladin::server {

// How the fit stands after the last step.
struct FitSummary {
  // The solution's value is the sum of the reports' models at the estimate.
  Solution solution;
  // The solution's value as the user sees it.
  double objective = 0;
  // The sum of the objectives at the sites' own points.
  double reported_value = 0;
  double residual = 0;
  int rounds = 0;
  bool converged = false;

  double highest_value() const { return std::max(std::abs(solution.value), reported_value); }
};

// The estimate of a started roster, and the algorithm that moves it. Each operator carries on
// from where the one before left it. It knows nothing of polls, time or when to stop.
class Fit {
 public:
  // Borrows the roster.
  explicit Fit(Roster* roster);

  absl::Status Restore(const v1::CheckpointHeader& header);
  void Save(v1::CheckpointHeader* header) const;

  // The local problem that the algorithm gives a member.
  void FillRequest(const std::string& name, const Member& member, v1::RoundRequest* request) const;
  // The next round's number, and for a custom objective the progress.
  void FillProgress(v1::RoundRequest* request) const;

  // The objective and the residual of the last round's line in the log.
  const std::optional<Progress>& progress() const { return progress_; }
  void set_progress(const Progress& progress) { progress_ = progress; }

  // Gives the new round's number.
  int CountRound() { return ++rounds_; }
  // Moves the estimate by the stored reports, and sets each member's residual.
  void Step() { StepFrom(rounds_); }
  void OnEnrolment(Roster::Discarded discarded);

  int rounds() const { return rounds_; }
  const Iterate& iterate() const { return method_->iterate(); }
  bool damped() const { return iterate().damping > 0; }
  // The RelativeDistance from the start to the estimate; 1 with a coupling.
  double travelled() const { return travelled_; }
  // Whether some direction has gone flat. The stored reports then cannot show which directions
  // the data determine.
  bool MayHaveRunOff() const;
  // Whether the reports put the objective within a millionth of what it was at the start.
  bool HasStoodStill() const;
  FitSummary Summarise(bool converged) const;
  // The last round as the ConvergenceMonitor needs it; nothing until every member has reported.
  std::optional<AladinRound> LastRound() const;

 private:
  const v1::Plan& plan() const { return roster_->setup().plan(); }
  StepTerms Terms() const;
  // Reports from `fresh_round` count as new.
  std::vector<AgentState> Agents(int fresh_round) const;
  void StepFrom(int fresh_round);
  void MeasureResiduals();

  Roster* roster_;
  std::unique_ptr<Method> method_;
  int rounds_ = 0;
  double travelled_ = 0;
  std::optional<Progress> progress_;
};

}  // namespace flexaladin::server
