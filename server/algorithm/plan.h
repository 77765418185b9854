// Picks the algorithm and its settings, and refuses combinations that make no sense.
#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::server {

// The properties of a problem that decide its algorithm. A "has" holds only if it holds at every
// agent.
struct ProblemTraits {
  int64_t dimension = 1;
  bool has_hessian = true;
  bool hessian_is_dense = true;
  bool has_diagonal = true;
  bool has_curvature_bound = true;
  bool nonconvex = false;
  bool nonsmooth = false;
  bool subgradient_only = false;
  bool needs_solve = false;
  bool coupled = false;
  // The agents can take a Hessian from differences if they have none.
  bool takes_differences = false;
  // The coordinator knows all that makes the objectives `nonsmooth`, which is bounds.
  bool shares_bounds = false;
  // The objectives can only be descended in mini-batches.
  bool stochastic = false;
  bool has_l1 = false;
  // Exact Hessians at the end show that the estimate is the optimum, and give standard errors.
  bool wants_final_hessian = false;
  // A typical diagonal entry of the Hessian, for each term of an objective.
  double typical_curvature = 1;
};

absl::StatusOr<v1::Plan> ChoosePlan(const v1::PlanRequest& request, ProblemTraits traits,
                                    uint64_t seed);

// server/nonlinear/nonlinear_plan.h makes such a setup, and ChoosePlan never does.
inline bool UsesInteriorPoint(const v1::Setup& setup) {
  return setup.plan().algorithm() == v1::Plan::ALGORITHM_INTERIOR_POINT;
}

// Whether ChoosePlan gives a regression of this dimension exact Hessians in every round.
bool WillBeExact(const v1::PlanRequest& request, int64_t dimension);

// Whether the plans differ at most in settings that were derived from the data or the seed.
bool SameKind(v1::Plan a, v1::Plan b);

// The plan in words for the log, such as "fedaladin with rho 0.06".
std::string Describe(const v1::Plan& plan);

// The rounds to spend under a plan that never brings the sites to agree; 0 for any other.
int DefaultBudget(const v1::Plan& plan);
int DefaultRoundLimit(const v1::Plan& plan);

}  // namespace flexaladin::server
