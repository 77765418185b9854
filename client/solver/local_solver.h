#pragma once

#include <cstdint>
#include <optional>

#include "absl/status/statusor.h"
#include "client/solver/checked_objective.h"
#include "common/math/report.h"
#include "flexaladin/v1/plan.pb.h"

namespace flexaladin {

// The agent's side of every algorithm. docs/algorithms.md has the equations.
class LocalSolver {
 public:
  // Borrows the objective, which must be finite at `start`.
  static absl::StatusOr<LocalSolver> Create(const Objective* objective, v1::Plan plan,
                                            Vector start);

  Index dimension() const { return start_.size(); }

  // Answers as the plan says. `standing` is the report that the coordinator holds, or null.
  absl::StatusOr<Report> Solve(const LocalProblem& problem, const Report* standing,
                               uint32_t round) const;
  // Answers with the true Hessian, whatever the plan. Here `standing` must have one too.
  absl::StatusOr<Report> SolveExactly(const LocalProblem& problem, const Report* standing) const;

 private:
  LocalSolver(CheckedObjective objective, v1::Plan plan, Vector start);

  absl::Status FixCurvature();
  absl::StatusOr<Curvature> CurvatureAt(const Vector& point, uint32_t round) const;
  // f at the consensus, or if it is not finite there, at an earlier point.
  absl::StatusOr<Sample> FirstSample(const LocalProblem& problem, const Report* standing) const;
  absl::StatusOr<Sample> Move(const LocalProblem& problem, Curvature metric, const Report* standing,
                              uint32_t round) const;

  CheckedObjective objective_;
  v1::Plan plan_;
  Vector start_;
  bool has_proximal_step_;
  // Under the rules that do not follow the point.
  Curvature fixed_;
};

// Whether the objective has a proximal step of its own.
bool HasProximalStep(const Objective& objective, const Vector& point);

}  // namespace flexaladin
