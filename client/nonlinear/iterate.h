// A site's point in the interior-point method, and its barrier function.
//
// A row r with the multiplier nu is written r + slack - excess = 0. An inequality has a slack. In
// the elastic problem every row but the bounds has both, and pays a penalty for its excess; an
// equation pays for its slack too. Each has a dual, and the barrier keeps all four positive.
#pragma once

#include "client/nonlinear/nonlinear_program.h"

namespace flexaladin::client {

// What the coordinator sets for all sites.
struct BarrierProblem {
  bool elastic() const { return penalty > 0; }

  double objective_weight = 1;
  double least_barrier = 0;
  // These three are as in NonlinearRequest.Safeguard, and are set only for the elastic problem.
  double penalty = 0;
  double barrier = 0;
  Vector consensus;
};

struct SiteIterate {
  BarrierProblem problem;
  Vector point;
  // Each has an entry for each row. A slack or an excess that a row lacks is 0, with a dual of 1.
  Array multipliers;
  Array slacks;
  Array slack_duals;
  Array excesses;
  Array excess_duals;
  double barrier = 0;
  // The shift of the Hessian at this iterate or, until that is known, at the one before.
  double shift = 0;
};

// The share of the barrier that a unit of any inequality's slack costs. Without it, a variable that
// only a one-sided bound acts on would run off.
inline constexpr double kSlackCost = 1e-4;

// The rows less the consensus. Only the elastic problem has one: otherwise a site reports the
// linked values that meet its rows, and that is the consensus to which a displacement is added.
Array RowResiduals(const NonlinearProgram& program, const ConstrainedSample& at,
                   const SiteIterate& iterate);

// The first iterate near `point`. `multipliers` is empty, or has those of the rows' sources at the
// solution of a like problem, for an objective with weight 1. `perturb` moves the point a little,
// so that it cannot stay on a saddle point of the objective or of the violation. The elastic
// problem always does that.
absl::StatusOr<SiteIterate> FirstIterate(const NonlinearProgram& program,
                                         const BarrierProblem& problem, Vector point,
                                         const Vector& multipliers = {}, bool perturb = false);

// Sets an iterate of the elastic problem's slacks and excesses to those that minimise its barrier
// function at these residuals, and with `reset_duals` its duals to theirs.
void ResetSlacks(const NonlinearProgram& program, const Array& residuals, bool reset_duals,
                 SiteIterate* iterate);

// The iterate at the same point of another problem.
absl::StatusOr<SiteIterate> Restate(const NonlinearProgram& program, const BarrierProblem& problem,
                                    SiteIterate iterate, bool reset_duals);

// The elastic problem's barrier function, at an iterate whose slacks have been reset.
double BarrierFunction(const NonlinearProgram& program, const ConstrainedSample& at,
                       const Array& residuals, const SiteIterate& iterate);

// The mean of slack * dual, over the rows that have a slack; 0 if none has.
double MeanComplementarity(const SiteIterate& iterate);

}  // namespace flexaladin::client
