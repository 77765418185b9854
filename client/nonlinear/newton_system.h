#pragma once

#include <optional>
#include <vector>

#include "client/nonlinear/iterate.h"
#include "flexaladin/v1/nonlinear.pb.h"

namespace flexaladin::client {

// A site's KKT system at one iterate, factorised. Its solution is linear in the displacement of the
// linked values, so it gives both the report and, once the coordinator has answered, the step.
//
// An error of kOutOfRange means that the numbers are not finite, and another point may do better.
class NewtonSystem {
 public:
  // Borrows the program.
  static absl::StatusOr<NewtonSystem> At(const NonlinearProgram* program, SiteIterate iterate);

  const SiteIterate& iterate() const { return iterate_; }
  const ConstrainedSample& sample() const { return sample_; }
  const Array& residuals() const { return residuals_; }

  absl::StatusOr<v1::CondensedReport> Condense() const;

  // The next iterate, by at most this share of the Newton step. In the elastic problem that is the
  // step length. Otherwise the site shortens the step to keep its slacks and duals positive, and
  // chooses its next barrier.
  absl::StatusOr<SiteIterate> Step(const Vector& displacement, double share,
                                   const BarrierProblem& next) const;
  // Only for the elastic problem.
  absl::StatusOr<v1::Search> Search(const Vector& displacement) const;

 private:
  struct Direction {
    Vector point;
    // The change of the linked values' target.
    Vector consensus;
    // The change of the residuals to first order.
    Array residuals;
    Array multipliers;
  };

  NewtonSystem(const NonlinearProgram* program, SiteIterate iterate, ConstrainedSample sample);

  // The rows' factors in the Lagrangian's gradient: the multipliers, less the cost of slack.
  Array Pulls(const SiteIterate& at) const;
  absl::Status Factor();
  absl::StatusOr<Direction> Solve(const Vector& displacement) const;
  SiteIterate StepWithOwnLengths(const Direction& direction, double share, SiteIterate next) const;
  absl::StatusOr<SiteIterate> StepElastically(const Direction& direction, double length,
                                              SiteIterate next) const;
  void AddKktMeasures(v1::CondensedReport* report) const;

  const NonlinearProgram* program_;
  SiteIterate iterate_;
  ConstrainedSample sample_;
  Array residuals_;
  Vector gradient_;
  SparseMatrix jacobian_;
  Vector hessian_diagonal_;
  // A row's Newton equation is: its change - softness * the change of its multiplier = target.
  Array softness_;
  Array targets_;
  // The rows that the matrix has. The others are short inequalities, which are eliminated.
  std::vector<Index> kept_;
  Vector right_side_;
  std::optional<SparseLdlt> factors_;
};

}  // namespace flexaladin::client
