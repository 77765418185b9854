#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "client/solver/checked_objective.h"
#include "common/math/report.h"
#include "flexaladin/v1/evaluation.pb.h"
#include "flexaladin/v1/plan.pb.h"

namespace flexaladin::client {

// The agent's side of every algorithm. docs/reference/algorithms.md has the equations.
class LocalSolver {
 public:
  // A custom objective may lack a Hessian, or have an indefinite one though it claims to be convex.
  enum class Origin { kTable, kCustom };

  // Borrows the objective, which must be finite at `start`.
  static absl::StatusOr<LocalSolver> Create(const Objective* objective, v1::Plan plan, Vector start,
                                            Origin origin = Origin::kTable);

  Index dimension() const { return start_.size(); }

  // Answers as the plan says. `stored` is the report that the coordinator holds, or null.
  absl::StatusOr<Report> Solve(const LocalProblem& problem, const Report* stored,
                               uint32_t round) const;
  // Answers with the true Hessian, whatever the plan. Here `stored` must have one too.
  absl::StatusOr<Report> SolveExactly(const LocalProblem& problem, const Report* stored) const;
  absl::StatusOr<v1::Evaluation> Evaluate(const v1::EvaluationRequest& request,
                                          const Vector& point) const;

 private:
  LocalSolver(CheckedObjective objective, v1::Plan plan, Vector start, Origin origin);

  absl::Status FixCurvature();
  // Positive semidefinite.
  absl::StatusOr<Curvature> HessianAt(const Sample& at) const;
  absl::StatusOr<Report> ReportAt(Sample at) const;
  absl::StatusOr<Report> MoveExactly(const LocalProblem& problem, const Report* stored) const;
  absl::StatusOr<Curvature> CurvatureAt(const Vector& point, uint32_t round) const;
  // f at the consensus, or if it is not finite there, at an earlier point.
  absl::StatusOr<Sample> FirstSample(const LocalProblem& problem, const Report* stored) const;
  absl::StatusOr<Sample> Move(const LocalProblem& problem, Curvature metric, const Report* stored,
                              uint32_t round) const;

  CheckedObjective objective_;
  v1::Plan plan_;
  Vector start_;
  Origin origin_;
  bool has_proximal_step_;
  // The curvature under the rules in which it does not follow the point.
  Curvature fixed_;
};

// Whether the objective has a proximal step of its own.
bool HasProximalStep(const Objective& objective, const Vector& point);
// Whether it is smooth within its bounds, as far as it says.
inline bool TakesDifferences(const Objective& objective, const Vector& point) {
  return objective.IsSmooth() && !HasProximalStep(objective, point);
}

}  // namespace flexaladin::client
