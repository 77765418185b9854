#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "common/job/job.h"
#include "flexaladin/v1/checkpoint.pb.h"
#include "server/algorithm/termination.h"
#include "server/check/convergence_monitor.h"
#include "server/check/diagnoses.h"
#include "server/check/optimality_measures.h"
#include "server/rounds/roster.h"

namespace flexaladin::server {

// Where the sites must evaluate their objectives, and what they must give there.
struct EvaluationPoints {
  // One point for all the members, or one for each in order of name.
  std::vector<Vector> points;
  v1::EvaluationRequest what;
};

struct SearchStart {
  Vector point;
  // Whether a search from the job's own start has been tried, or is this one.
  bool is_last_resort = false;
};

// The state of the check that a run of custom objectives must pass to be called converged. The
// script MinimiseObjectives is the check's method.
struct OptimalityCheck {
  // The roster's seats must all be taken. The check holds only while its profiles stay the same.
  OptimalityCheck(const JobOptions& job, const Roster& roster);
  OptimalityCheck(const OptimalityCheck&) = delete;
  OptimalityCheck& operator=(const OptimalityCheck&) = delete;

  // Ignores what does not fit the sites, since the check can always be made again.
  void Restore(const v1::Check& saved);
  void Save(v1::Check* saved) const;

  // Asks for values and gradients at a point that is laid out as in PooledModel.
  EvaluationPoints PointsAt(const Vector& point) const;
  SearchStart LastResort() const { return {problem.start, true}; }
  void SetBest(const PooledModel& model, double residual, const Vector& multipliers,
               std::vector<SiteEvaluation> answers);
  Diagnoses DiagnoseBest() { return {sites, best->mutable_diagnoses()}; }
  // Adds what the check has found, also if the run ends before the check does.
  void AddDiagnoses(v1::Result* result) const;

  // The members' profiles, which `sites` points to.
  std::vector<std::shared_ptr<const v1::Profile>> profiles;
  std::vector<SiteProfile> sites;
  bool coupled;
  // Whether every site can give a Hessian, and has no kinks or private bounds.
  bool second_order;
  MinimisationProblem problem;
  ConvergenceMonitor monitor;

  // Where the checkpoint left a search, and where the latest search stands now.
  std::optional<SearchStart> resumed_search;
  std::optional<SearchStart> current_search;
  // The best point that the check has seen, and the sites' answers there without their Hessians.
  std::optional<v1::Verdict> best;
  std::vector<SiteEvaluation> at_best;
  // Why the last first-order test failed.
  Diagnoses::List objections;
  // How the check ended, once it has; an error if an objective is not finite at the start.
  std::optional<absl::StatusOr<Termination>> termination;
};

}  // namespace flexaladin::server
