// What the coordinator makes of one report from each site: the pooled problem's KKT conditions, and
// the Newton step of the consensus.
#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "server/nonlinear/linking.h"

namespace flexaladin::server {

// In order of name.
using CondensedReports = std::vector<const v1::CondensedReport*>;

// How far the sites' iterates, taken together, are from the KKT conditions of the pooled problem.
// Each error is relative to the size of its terms.
struct PooledKkt {
  double infeasibility() const { return std::max(violation, disagreement); }
  // What --tolerance is compared with.
  double residual() const;

  // Of the sites' own constraints, and of their agreement and their coupling.
  double violation = 0;
  double disagreement = 0;
  // Of the Lagrangian's gradient: in the sites' variables, and in the consensus.
  double stationarity = 0;
  double imbalance = 0;
  // The duality gap, which estimates the objective's error, as a share of `objective_scale`.
  double gap = 0;

  double objective = 0;
  // The size of the weighted objective, kept from being tiny or, as by a constant term, huge.
  double objective_scale = 1;
  // As in CondensedReport: the sum, the mean over the slacks, and the largest of the other two.
  double slacks = 0;
  double mean_barrier = 0;
  double growth = 0;
  double shift = 0;
  Vector consensus;
  // The weighted multiplier of each row of the coupling.
  Vector coupling_multipliers;
};

PooledKkt MeasurePooledKkt(const Linking& linking, const CondensedReports& reports,
                           double objective_weight);

struct ConsensusStep {
  // The change of the consensus.
  Vector change;
  // For each site, as in NonlinearRequest.
  std::vector<Vector> displacements;
  // What the sum of the curvatures needed to be positive definite.
  double shift = 0;
};

// Minimises the sum of the reports' quadratic models, from `consensus`. With `at_consensus` the
// models are about that point, and otherwise each is about its own values. kOutOfRange means that
// there is no finite step.
absl::StatusOr<ConsensusStep> StepConsensus(const Linking& linking, const CondensedReports& reports,
                                            const Vector& consensus, bool at_consensus,
                                            double last_shift);

}  // namespace flexaladin::server
