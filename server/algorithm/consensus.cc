#include "server/algorithm/consensus.h"

#include <algorithm>
#include <array>
#include <utility>

#include "common/math/lasso.h"
#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "server/algorithm/quadratic_program.h"

namespace flexaladin::server {
namespace {

Vector FloorOf(const std::vector<const Report*>& reports) {
  Vector diagonal = Vector::Zero(reports.front()->point.size());
  for (const Report* report : reports) diagonal += report->curvature.ToDiagonal();
  return ProximalFloor(diagonal / static_cast<double>(reports.size()));
}

double SumValues(const std::vector<const Report*>& reports) {
  double sum = 0;
  for (const Report* report : reports) sum += report->value;
  return sum;
}

// Kept within what a checkpoint may hold.
Curvature Accumulate(const std::optional<Curvature>& so_far, const Curvature& next) {
  Curvature total = next;
  if (so_far) total += *so_far;
  const double excess = 2 * total.values().cwiseAbs().maxCoeff() / kMaxMagnitude;
  if (excess <= 1) return total;
  return Curvature::FromValues(total.form(), total.dimension(), total.values() / excess);
}

}  // namespace

Consensus::Consensus(Vector start, v1::Plan plan)
    : start_(std::move(start)), plan_(std::move(plan)) {
  iterate_.consensus = start_;
}

void Consensus::Step(const std::vector<AgentState>& agents, const StepTerms& terms) {
  const Reports reports = ReportsOf(agents);
  iterate_.leap = Vector();
  retreating_ = false;
  if (reports.empty()) {
    iterate_ = {.consensus = start_};
    return;
  }
  floor_ = FloorOf(reports);
  if (plan_.quadratic_program()) bounds_ = ConstraintsOf(ProfilesOf(agents), 0);
  const Curvature sum = SumCurvatures(reports);
  const Vector previous = iterate_.consensus;
  const bool may_run_off = terms.may_run_off && plan_.rule() == v1::Plan::RULE_EXACT;
  if (may_run_off && !PrepareToRunOff(reports, sum)) return;
  // Multiples of the proximal floor, tried in turn until the step passes its checks.
  constexpr std::array kDampings = {0.0, 1e-6, 1e-4, 1e-2, 1.0, 1e2, 1e4, 1e8};
  for (const double damping : kDampings) {
    iterate_.damping = iterate_.caution + damping;
    if (!TryStep(previous, sum, reports, terms.l1)) continue;
    // A site that has yet to report may hold the very events that are lacking.
    if (may_run_off && iterate_.damping == 0 && reports.size() == agents.size())
      Leap(previous, reports, sum);
    iterate_.step_size = RelativeDistance(previous, iterate_.consensus);
    if (plan_.cautious()) WatchGrowth(iterate_.consensus - previous);
    return;
  }
  // No step can be trusted. Stay, and ask for fresh reports.
  iterate_.consensus = previous;
  iterate_.damping = 1;
}

bool Consensus::PrepareToRunOff(const Reports& reports, const Curvature& sum) {
  // With other sites or other rows, the sum is another objective.
  const bool same_sites = std::exchange(sites_at_last_step_, reports.size()) == reports.size();
  if (!same_sites || !iterate_.all_hessians) run_off_ = SeparationExtrapolator();
  if (std::optional<Vector> refuge = run_off_.Retreat(SumValues(reports))) {
    iterate_.consensus = *std::move(refuge);
    iterate_.damping = 1;
    retreating_ = true;
    return false;
  }
  iterate_.all_hessians = Accumulate(iterate_.all_hessians, sum);
  return true;
}

void Consensus::Leap(const Vector& from, const Reports& reports, const Curvature& sum) {
  const Vector end = run_off_.Extend({start_, from, iterate_.consensus, SumValues(reports), sum,
                                      iterate_.rank, *iterate_.all_hessians});
  if (end == iterate_.consensus || !(end.array().abs() <= kMaxMagnitude / 2).all()) return;
  iterate_.leap = end - iterate_.consensus;
  iterate_.consensus = end;
}

bool Consensus::TryStep(const Vector& from, const Curvature& sum, const Reports& reports,
                        const Vector& l1) {
  // The step removes the imbalance that the duals would have at the previous consensus.
  iterate_.consensus = from;
  Vector imbalance = Vector::Zero(from.size());
  for (const Report* report : reports) imbalance += Dual(*report);
  Curvature system = sum;
  system += Curvature::Diagonal(static_cast<double>(reports.size()) * iterate_.damping * floor_);
  if (l1.size() > 0) {
    iterate_.consensus = SolveLasso(system, from, -imbalance, l1);
  } else if (bounds_) {
    QpSolution step = SolveQp(Blocks(std::move(system)), -imbalance, from, *bounds_);
    if (!step.solved) return false;
    iterate_.consensus = std::move(step.point);
    // The bounds take up what is left of the duals' sum.
    return WithinReach(reports);
  } else {
    const SymmetricSolver solver(system);
    iterate_.consensus += solver.Solve(imbalance);
    if (iterate_.damping == 0) iterate_.rank = solver.rank();
  }
  return (iterate_.consensus.array().abs() <= kMaxMagnitude).all() && WithinReach(reports) &&
         DualsBalance(reports, l1);
}

// Without convexity, steps that do not shrink mean cycling or divergence. Damping shortens them and
// raises the agents' floor; it fades while they shrink, so the last steps are Newton's again.
void Consensus::WatchGrowth(const Vector& step) {
  const double length = step.norm();
  const bool grew = iterate_.recent_step > 0 && length > iterate_.recent_step;
  iterate_.recent_step = std::max(length, 0.9 * iterate_.recent_step);
  iterate_.caution = grew ? std::clamp(4 * iterate_.caution, 1.0, 1e4) : iterate_.caution / 2;
  if (iterate_.caution < 0.1) iterate_.caution = 0;
}

bool Consensus::Restore(Iterate iterate, const std::vector<AgentState>& agents) {
  iterate_ = std::move(iterate);
  if (const Reports reports = ReportsOf(agents); !reports.empty()) floor_ = FloorOf(reports);
  return iterate_.consensus.size() == start_.size();
}

LocalProblem Consensus::SubproblemFor(const AgentState& agent) const {
  const bool exact = plan_.rule() == v1::Plan::RULE_EXACT;
  if (agent.report == nullptr) {
    // The others may have drifted far without this site, to where its objective is flat or
    // overflows. A Hessian from the start pulls them back; one from there would not.
    const bool from_start = exact || plan_.rule() == v1::Plan::RULE_DIAGONAL;
    return {from_start ? start_ : iterate_.consensus, Vector::Zero(start_.size())};
  }
  if (retreating_) {
    // A zero dual, and a proximal term that holds the site where it is sent.
    constexpr double kRigid = 1e12;
    return {iterate_.consensus, Vector::Zero(start_.size()),
            Vector::Constant(start_.size(), kRigid)};
  }
  // ADMM updates the dual before the consensus, which leaves it at minus the gradient.
  const bool admm = plan_.algorithm() == v1::Plan::ALGORITHM_ADMM && !agent.report->exact;
  LocalProblem problem{iterate_.consensus,
                       admm ? Vector(-agent.report->gradient) : Dual(*agent.report)};
  const double floors = iterate_.damping + (exact ? (plan_.cautious() ? 10 : 1) : 0);
  if (floors > 0) problem.floor = floors * floor_;
  problem.balanced_at = iterate_.consensus;
  if (iterate_.leap.size() > 0) *problem.balanced_at -= iterate_.leap;
  return problem;
}

Vector Consensus::Dual(const Report& report) const {
  if (iterate_.leap.size() > 0) return -report.GradientAt(iterate_.consensus - iterate_.leap);
  return iterate_.damping * floor_.cwiseProduct(report.point - iterate_.consensus) -
         report.GradientAt(iterate_.consensus);
}

// The duals sum to zero up to rounding, unless the objective slopes in a direction without
// curvature.
bool Consensus::DualsBalance(const Reports& reports, const Vector& l1) const {
  const Vector root = floor_.cwiseSqrt();
  Vector sum = Vector::Zero(root.size());
  // An estimate that runs off is no measure of what is small.
  const double size = iterate_.all_hessians
                          ? root.norm()
                          : root.cwiseProduct(iterate_.consensus.cwiseAbs().cwiseMax(1.0)).norm();
  double magnitude = 0;
  for (const Report* report : reports) {
    const Vector dual = Dual(*report);
    sum += dual;
    magnitude += dual.cwiseQuotient(root).norm() + size;
  }
  for (Index j = 0; j < l1.size(); ++j) {
    const double y = iterate_.consensus[j];
    sum[j] -= y == 0 ? std::clamp(sum[j], -l1[j], l1[j]) : std::copysign(l1[j], y);
  }
  // The rounding error of the duals' sum, as a share of the terms that cancel in it.
  constexpr double kRoundedImbalance = 1e-8;
  return sum.cwiseQuotient(root).norm() <= kRoundedImbalance * magnitude;
}

// Agents move under a proximal term, so their points give a scale that needs no units. A step far
// beyond all of them comes from a nearly singular sum, not from the data.
bool Consensus::WithinReach(const Reports& reports) const {
  constexpr double kReach = 100;
  // An estimate this near to the start has not moved, however little the agents did.
  constexpr double kUnmoved = 1e-9;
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
         RelativeDistance(start_, iterate_.consensus) < kUnmoved;
}

}  // namespace flexaladin::server
