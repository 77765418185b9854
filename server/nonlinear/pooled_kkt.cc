#include "server/nonlinear/pooled_kkt.h"

#include <algorithm>
#include <cmath>

#include "common/math/sparse_ldlt.h"
#include "common/net/nonlinear.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

double LargestEntry(const Eigen::ArrayXd& sizes) { return sizes.size() > 0 ? sizes.maxCoeff() : 0; }

}  // namespace

// An error in the gradient enters the objective only as its square, so it may be larger.
double PooledKkt::residual() const {
  constexpr double kDualAllowance = 100;
  return std::max({infeasibility(), gap, std::max(stationarity, imbalance) / kDualAllowance});
}

PooledKkt MeasurePooledKkt(const Linking& linking, const CondensedReports& reports,
                           double objective_weight) {
  PooledKkt kkt;
  std::vector<Vector> values;
  std::vector<Vector> multipliers;
  std::vector<Vector> forces;
  for (const v1::CondensedReport* report : reports) {
    values.emplace_back(View(report->values()));
    multipliers.emplace_back(View(report->multipliers()));
    forces.emplace_back(multipliers.back().cwiseAbs());
    kkt.violation = std::max(kkt.violation, report->violation());
    kkt.stationarity = std::max(kkt.stationarity, report->stationarity());
    kkt.growth = std::max(kkt.growth, report->growth());
    kkt.shift = std::max(kkt.shift, report->shift());
    kkt.objective += report->objective();
    kkt.gap += report->complementarity();
    kkt.slacks += report->slacks();
    kkt.mean_barrier += report->slacks() * report->barrier();
  }
  kkt.mean_barrier /= 1 + kkt.slacks;
  kkt.consensus = linking.Nearest(values);
  const Index shared = linking.shared();
  const Index rows = linking.coupling_rows();
  // The multipliers of a shared variable must cancel, and those of a coupling's row be equal.
  Vector imbalances = linking.Sum(multipliers);
  kkt.coupling_multipliers = linking.RowSums(imbalances) / linking.sites();
  imbalances.tail(rows * linking.sites()) -= kkt.coupling_multipliers.replicate(linking.sites(), 1);

  Eigen::ArrayXd sizes = kkt.consensus.array().abs().max(1);
  sizes.tail(sizes.size() - shared) =
      (linking.RowSums(kkt.consensus.cwiseAbs()).cwiseMax(1) / linking.sites())
          .replicate(linking.sites(), 1);
  kkt.imbalance =
      LargestEntry(imbalances.array().abs() /
                   linking.Sum(forces).array().max(LeastForce(objective_weight) / sizes.max(1)));
  for (int site = 0; site < linking.sites(); ++site) {
    const std::vector<Index>& places = linking.places(site);
    const Vector distances = (values[site] - kkt.consensus(places)).cwiseAbs();
    kkt.disagreement = std::max(kkt.disagreement, LargestEntry(distances.array() / sizes(places)));
    kkt.gap += forces[site].dot(distances);
  }
  kkt.objective_scale = std::clamp(std::abs(objective_weight * kkt.objective),
                                   std::clamp(objective_weight, 1e-5, 1e-2), 1 + kkt.slacks);
  kkt.gap /= kkt.objective_scale;
  return kkt;
}

// The unknowns are the consensus's change, the coupling's multipliers, and each site's displacement
// d. With the softness e, a site's multipliers change by (offset + change - d) / e, where the
// offset is from its values to the consensus. That must be what its report predicts, and the new
// multipliers must cancel. Eliminating d would give the sum of the sites' B, which can range from
// 1e-6 to 1e14, and whose small eigenvalues rounding would then swamp.
absl::StatusOr<ConsensusStep> StepConsensus(const Linking& linking, const CondensedReports& reports,
                                            const Vector& consensus, bool at_consensus,
                                            double last_shift) {
  // A little softness is left, since the sites' equations may pin one value several times.
  constexpr double kStiffness = 1 / (kLinkSoftness - 1e-13);
  const Index size = linking.size();
  const Index rows = linking.coupling_rows();
  Index unknowns = size + rows;
  for (int site = 0; site < linking.sites(); ++site) unknowns += std::ssize(linking.places(site));
  std::vector<Triplet> entries;
  Vector right_side = Vector::Zero(unknowns);
  right_side.segment(size, rows) = linking.demands() - linking.RowSums(consensus);
  Index first = size + rows;
  for (int site = 0; site < linking.sites(); ++site) {
    const v1::CondensedReport& report = *reports[site];
    const std::vector<Index>& places = linking.places(site);
    const Index links = std::ssize(places);
    Vector pull = View(report.multipliers());
    if (!at_consensus) pull += kStiffness * (consensus(places) - View(report.values()));
    right_side(places) += pull;
    right_side.segment(first, links) = -View(report.gradient()) - pull;
    const double* value = report.curvature().values().data();
    for (Index j = 0; j < links; ++j) {
      entries.emplace_back(places[j], places[j], -kStiffness);
      entries.emplace_back(first + j, places[j], kStiffness);
      entries.emplace_back(first + j, first + j, *value++ - kStiffness);
      for (Index i = j + 1; i < links; ++i, ++value) {
        if (*value != 0) entries.emplace_back(first + i, first + j, *value);
      }
    }
    for (Index k = 0; k < rows; ++k) entries.emplace_back(size + k, places[links - rows + k], 1);
    first += links;
  }
  ConsensusStep step{.displacements = std::vector<Vector>(linking.sites())};
  if (size == 0) return step;
  SparseMatrix lower(unknowns, unknowns);
  lower.setFromTriplets(entries.begin(), entries.end());
  ASSIGN_OR_RETURN(const SparseLdlt factors, SparseLdlt::Factor(lower, size, last_shift));
  ASSIGN_OR_RETURN(const Vector solution, factors.Solve(right_side));
  if (!(solution.cwiseAbs().sum() + consensus.cwiseAbs().sum() <= kMaxMagnitude))
    return absl::OutOfRangeError("the step is not finite");
  step.change = solution.head(size);
  step.shift = factors.shift();
  first = size + rows;
  for (int site = 0; site < linking.sites(); ++site) {
    step.displacements[site] = solution.segment(first, std::ssize(linking.places(site)));
    first += step.displacements[site].size();
  }
  return step;
}

}  // namespace flexaladin::server
