#include "server/algorithm/consensus.h"

#include <algorithm>
#include <utility>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"

namespace flexaladin {
namespace {

Vector FloorOf(const std::vector<const Report*>& reports) {
  Vector diagonal = Vector::Zero(reports.front()->point.size());
  for (const Report* report : reports) diagonal += report->curvature.ToDiagonal();
  return ProximalFloor(diagonal / static_cast<double>(reports.size()));
}

}  // namespace

double RelativeDistance(const Vector& point, const Vector& consensus) {
  return ((point - consensus).array().abs() / consensus.array().abs().max(1.0)).maxCoeff();
}

Curvature SumCurvatures(const std::vector<const Report*>& reports) {
  Curvature sum = Curvature::Scalar(reports.front()->point.size(), 0);
  for (const Report* report : reports) sum += report->curvature;
  return sum;
}

Consensus::Consensus(Vector start) : start_(std::move(start)), iterate_{.consensus = start_} {}

void Consensus::Step(const std::vector<const Report*>& reports) {
  if (reports.empty()) {
    iterate_ = {.consensus = start_};
    return;
  }
  floor_ = FloorOf(reports);
  const Curvature sum = SumCurvatures(reports);
  const Vector previous = iterate_.consensus;
  const auto count = static_cast<double>(reports.size());
  for (const double damping : {0.0, 1e-6, 1e-4, 1e-2, 1.0, 1e2, 1e4, 1e8}) {
    iterate_ = {.consensus = previous, .damping = damping};
    // The step removes the imbalance that the duals would have at the previous consensus.
    Vector imbalance = Vector::Zero(previous.size());
    for (const Report* report : reports) imbalance += Dual(*report);
    Curvature system = sum;
    system += Curvature::Diagonal(count * damping * floor_);
    iterate_.consensus += SymmetricSolver(system).Solve(imbalance);
    iterate_.step_size = RelativeDistance(previous, iterate_.consensus);
    const bool finite = (iterate_.consensus.array().abs() <= kMaxMagnitude).all();
    if (finite && WithinReach(reports) && DualsBalance(reports)) return;
  }
  // No step can be trusted. Stay, and ask for fresh reports.
  iterate_ = {.consensus = previous, .damping = 1};
}

void Consensus::Restore(Iterate iterate, const std::vector<const Report*>& reports) {
  iterate_ = std::move(iterate);
  if (!reports.empty()) floor_ = FloorOf(reports);
}

Vector Consensus::Dual(const Report& report) const {
  return iterate_.damping * floor_.cwiseProduct(report.point - iterate_.consensus) -
         report.GradientAt(iterate_.consensus);
}

// The sum is zero up to rounding, unless the objective slopes in a direction without curvature.
bool Consensus::DualsBalance(const std::vector<const Report*>& reports) const {
  const Vector root = floor_.cwiseSqrt();
  Vector sum = Vector::Zero(root.size());
  double magnitude = 0;
  for (const Report* report : reports) {
    const Vector dual = Dual(*report);
    sum += dual;
    magnitude += dual.cwiseQuotient(root).norm() +
                 root.cwiseProduct(iterate_.consensus.cwiseAbs().cwiseMax(1.0)).norm();
  }
  return sum.cwiseQuotient(root).norm() <= 1e-8 * magnitude;
}

// Agents move under a proximal term, so their points give a scale that needs no units. A step far
// beyond all of them comes from a nearly singular sum, not from the data.
bool Consensus::WithinReach(const std::vector<const Report*>& reports) const {
  constexpr double kReach = 100;
  const Vector root = floor_.cwiseSqrt();
  double farthest = 0;
  Vector slope = Vector::Zero(root.size());
  for (const Report* report : reports) {
    farthest = std::max(farthest, root.cwiseProduct(report->point - start_).norm());
    slope += report->gradient / static_cast<double>(reports.size());
  }
  // An agent may also report without moving; a gradient step stands in for its move.
  farthest = std::max(farthest, slope.cwiseQuotient(root).norm());
  return root.cwiseProduct(iterate_.consensus - start_).norm() <= kReach * farthest ||
         RelativeDistance(start_, iterate_.consensus) < 1e-9;
}

}  // namespace flexaladin
