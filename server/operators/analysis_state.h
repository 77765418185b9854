#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "common/job/job.h"
#include "server/check/optimality_check.h"
#include "server/nonlinear/solve_sequence.h"
#include "server/operators/fit.h"
#include "server/training/shared_model.h"

namespace flexaladin::server {

// What the operators of one analysis work on, and leave to the next. A checkpoint is this state,
// the roster and the journal.
struct AnalysisState {
  // Borrows all three. The roster must have started.
  AnalysisState(const JobOptions* job, Roster* roster, Effects* effects);

  absl::Status Restore(const Snapshot& saved);
  void Save(Snapshot* snapshot) const;

  int rounds() const;
  // The number of rounds to spend, or 0 to stop at convergence.
  int Budget() const;
  // Whether --max-rounds is spent. Never under a budget, or for solves that count their own.
  bool OutOfRounds() const;
  // Whether an OptimalityCheck decides the ending, as for custom objectives without a budget.
  bool IsChecked() const { return !roster->setup().has_design() && Budget() == 0; }
  // Whether a workload that has yet to report is absent. Its site is restarting it, and a budget of
  // rounds that was spent meanwhile could only end as incomplete.
  bool AwaitsWorkload() const;
  // The objective and the residual; absent until some site has reported.
  std::optional<Progress> CurrentProgress() const;

  const JobOptions* job;
  Roster* roster;
  Effects* effects;

  // The estimate and its algorithm; absent in a run that trains, or has `solves`.
  std::optional<Fit> fit;
  // Whether the fit has converged with the plan's curvature, and goes on with exact Hessians.
  bool finishing = false;
  // The check of custom objectives; null unless IsChecked and every seat is taken.
  std::unique_ptr<OptimalityCheck> check;

  // Null except under the interior-point method.
  std::unique_ptr<SolveSequence> solves;

  // In a run that trains: the weights, and by site the rounds in which its steps diverged.
  SharedModel model;
  std::map<std::string, int> divergences;
};

}  // namespace flexaladin::server
