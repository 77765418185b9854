#include "client/nonlinear/newton_system.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/nonlinear.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// The most that a step may take of a slack or a dual. Letting it tend to 1, as is usual, jams a
// site at its boundary when the others' answers are lost.
constexpr double kFractionToBoundary = 0.99;

absl::Status NotFinite() { return absl::OutOfRangeError("the Newton step is not finite"); }

bool IsModerate(const Matrix& numbers) { return (numbers.array().abs() <= kMaxMagnitude).all(); }

// The longest step, up to 1, that takes at most that share of any of the values that are positive.
double LongestStep(const Array& values, const Array& changes) {
  double steepest = kFractionToBoundary;
  for (Index k = 0; k < values.size(); ++k) {
    if (values[k] > 0) steepest = std::max(steepest, -changes[k] / values[k]);
  }
  return kFractionToBoundary / steepest;
}

}  // namespace

NewtonSystem::NewtonSystem(const NonlinearProgram* program, SiteIterate iterate,
                           ConstrainedSample sample)
    : program_(program),
      iterate_(std::move(iterate)),
      sample_(std::move(sample)),
      residuals_(RowResiduals(*program, sample_, iterate_)),
      gradient_(program->Gradient(sample_)),
      jacobian_(program->Jacobian(sample_)) {
  const SiteIterate& at = iterate_;
  softness_ = at.slacks / at.slack_duals + at.excesses / at.excess_duals;
  targets_ = -residuals_ + (at.excesses > 0).select(at.barrier / at.excess_duals, 0) -
             (at.slacks > 0).select(at.barrier / at.slack_duals, 0);
}

absl::StatusOr<NewtonSystem> NewtonSystem::At(const NonlinearProgram* program,
                                              SiteIterate iterate) {
  if (!IsModerate(iterate.point) || !IsModerate(iterate.multipliers)) return NotFinite();
  ASSIGN_OR_RETURN(ConstrainedSample sample, program->functions().Evaluate(iterate.point));
  if (!sample.usable()) return NotFinite();
  iterate.point = sample.point;
  NewtonSystem system(program, std::move(iterate), std::move(sample));
  RETURN_IF_ERROR(system.Factor());
  return system;
}

Array NewtonSystem::Pulls(const SiteIterate& at) const {
  return at.multipliers - kSlackCost * at.barrier * program_->inequalities().cast<double>();
}

absl::Status NewtonSystem::Factor() {
  // Eliminating a longer row would fill the Hessian.
  constexpr int kLongestEliminated = 16;
  // Lets equations depend on one another. Much more would bias the step.
  constexpr double kLeastSoftness = 1e-12;
  const NonlinearProgram& program = *program_;
  const Index n = program.dimension();
  const Index own_rows = program.rows() - program.link_rows();
  const Eigen::SparseMatrix<double, Eigen::RowMajor> by_rows = jacobian_;
  Array stiffness = Array::Zero(program.rows());
  std::vector<Triplet> entries;
  for (Index k = 0; k < program.rows(); ++k) {
    if (program.inequalities()[k] && k < own_rows &&
        by_rows.innerVector(k).nonZeros() <= kLongestEliminated) {
      stiffness[k] = 1 / softness_[k];
      continue;
    }
    const Index place = n + std::ssize(kept_);
    kept_.push_back(k);
    const double least = program.inequalities()[k] ? 0 : kLeastSoftness;
    entries.emplace_back(
        place, place,
        k >= own_rows ? -softness_[k] - kLinkSoftness : -std::max(softness_[k], least));
    for (decltype(by_rows)::InnerIterator entry(by_rows, k); entry; ++entry)
      entries.emplace_back(place, entry.col(), entry.value());
  }
  const double weight = iterate_.problem.objective_weight;
  ASSIGN_OR_RETURN(SparseMatrix hessian, program.Hessian(sample_, weight, iterate_.multipliers));
  hessian_diagonal_ = hessian.diagonal();
  SparseMatrix eliminated = stiffness.matrix().asDiagonal() * jacobian_;
  eliminated.prune(0.0);
  hessian += SparseMatrix(jacobian_.transpose() * eliminated).triangularView<Eigen::Lower>();
  const Index size = n + std::ssize(kept_);
  hessian.conservativeResize(size, size);
  SparseMatrix rows(size, size);
  rows.setFromTriplets(entries.begin(), entries.end());

  const Array pulls = Pulls(iterate_) - stiffness * targets_;
  right_side_.resize(size);
  right_side_ << -weight * gradient_ - jacobian_.transpose() * pulls.matrix(),
      targets_(kept_).matrix();
  ASSIGN_OR_RETURN(factors_, SparseLdlt::Factor(hessian + rows, n, iterate_.shift));
  iterate_.shift = factors_->shift();
  return absl::OkStatus();
}

absl::StatusOr<NewtonSystem::Direction> NewtonSystem::Solve(const Vector& displacement) const {
  Vector right_side = right_side_;
  right_side.tail(displacement.size()) += displacement;
  ASSIGN_OR_RETURN(const Vector solution, factors_->Solve(right_side));
  if (!IsModerate(solution)) return NotFinite();
  Direction direction{.point = solution.head(program_->dimension())};
  direction.residuals = jacobian_ * direction.point;
  direction.consensus = displacement + kLinkSoftness * solution.tail(displacement.size());
  direction.residuals.tail(displacement.size()) -= direction.consensus.array();
  direction.multipliers = (softness_ > 0).select((direction.residuals - targets_) / softness_, 0);
  direction.multipliers(kept_) = solution.tail(std::ssize(kept_));
  return direction;
}

absl::StatusOr<v1::CondensedReport> NewtonSystem::Condense() const {
  constexpr Index kColumnsAtOnce = 64;
  const Index links = program_->link_rows();
  Matrix curvature(links, links);
  for (Index first = 0; first < links; first += kColumnsAtOnce) {
    const Index count = std::min(kColumnsAtOnce, links - first);
    Matrix units = Matrix::Zero(right_side_.size(), count);
    units.bottomRows(links - first).setIdentity();
    ASSIGN_OR_RETURN(const Matrix solutions, factors_->SolveEach(std::move(units)));
    curvature.middleCols(first, count) = -solutions.bottomRows(links);
  }
  ASSIGN_OR_RETURN(const Direction direction, Solve(Vector::Zero(links)));
  const Vector multipliers = iterate_.multipliers.tail(links);
  const Vector gradient = -multipliers - direction.multipliers.tail(links).matrix();
  if (!IsModerate(curvature) || !IsModerate(gradient)) return NotFinite();
  // An inequality's linked value includes the room that it leaves.
  const Array room = program_->inequalities().select((-residuals_).max(0), 0);

  v1::CondensedReport report;
  EncodeVector((program_->Rows(sample_) + room.matrix()).tail(links), report.mutable_values());
  EncodeVector(gradient, report.mutable_gradient());
  EncodeCurvature(Curvature::Dense((curvature + curvature.transpose()) / 2),
                  report.mutable_curvature());
  EncodeVector(multipliers, report.mutable_multipliers());
  report.set_objective(sample_.value);
  report.set_slacks((iterate_.slacks > 0).count());
  report.set_barrier(iterate_.barrier);
  report.set_shift(iterate_.shift);
  report.set_growth(
      (program_->SizesOf(sample_.point) / program_->SizesOf(program_->initial_point())).maxCoeff());
  AddKktMeasures(&report);
  if (!(report.violation() + report.complementarity() + report.barrier() <= kMaxMagnitude))
    return NotFinite();
  return report;
}

void NewtonSystem::AddKktMeasures(v1::CondensedReport* report) const {
  const double weight = iterate_.problem.objective_weight;
  const Vector multipliers = Pulls(iterate_);
  const Array slopes = weight * gradient_ + jacobian_.transpose() * multipliers;
  // A slope is negligible beside its terms, or if it would hardly move its variable.
  const Array terms =
      weight * gradient_.cwiseAbs() + jacobian_.cwiseAbs().transpose() * multipliers.cwiseAbs();
  const Array sizes = program_->SizesOf(sample_.point);
  const Array moves = hessian_diagonal_.array().abs() * sizes;
  report->set_stationarity(
      (slopes.abs() / terms.max(moves).max(LeastForce(weight) / sizes)).maxCoeff());
  report->set_complementarity((iterate_.multipliers * residuals_).abs().sum());
  const Index own = program_->rows() - program_->link_rows();
  const Array violations = program_->inequalities().select(residuals_.max(0), residuals_.abs());
  if (own > 0) report->set_violation((violations / program_->RowSizes()).head(own).maxCoeff());
}

absl::StatusOr<SiteIterate> NewtonSystem::Step(const Vector& displacement, double share,
                                               const BarrierProblem& next) const {
  ASSIGN_OR_RETURN(const Direction direction, Solve(displacement));
  SiteIterate moved = iterate_;
  moved.problem = next;
  if (next.elastic()) return StepElastically(direction, share, std::move(moved));
  return StepWithOwnLengths(direction, share, std::move(moved));
}

SiteIterate NewtonSystem::StepWithOwnLengths(const Direction& direction, double share,
                                             SiteIterate next) const {
  constexpr double kBarrierCut = 0.1;
  const RowMask& inequalities = program_->inequalities();
  const Array slack_changes =
      inequalities.select(-(residuals_ + next.slacks) - direction.residuals, 0);
  const Array multiplier_changes = inequalities.select(
      (next.barrier - next.slack_duals * slack_changes) / next.slacks - next.slack_duals,
      direction.multipliers);
  const double primal = share * LongestStep(next.slacks, slack_changes);
  const double dual =
      share * LongestStep(inequalities.select(next.slack_duals, 0), multiplier_changes);
  next.point += primal * direction.point.cwiseProduct(program_->units());
  next.slacks += primal * slack_changes;
  next.multipliers += dual * multiplier_changes;
  next.slack_duals = inequalities.select(next.multipliers, 1);
  // After a short step the iterate is far from the central path, and the barrier must wait.
  const double cut = std::max(kBarrierCut, std::pow(1 - std::min(primal, dual), 2));
  next.barrier = std::max(next.problem.least_barrier, cut * MeanComplementarity(next));
  return next;
}

// The merit function does not depend on the duals, so each can take a step length of its own.
absl::StatusOr<SiteIterate> NewtonSystem::StepElastically(const Direction& direction, double length,
                                                          SiteIterate next) const {
  next.point += length * direction.point.cwiseProduct(program_->units());
  for (Index k = 0; k < program_->rows(); ++k) {
    double change = direction.multipliers[k] * (program_->inequalities()[k] ? 1 : length);
    if (next.slacks[k] > 0) change = std::max(change, -kFractionToBoundary * next.slack_duals[k]);
    if (next.excesses[k] > 0) change = std::min(change, kFractionToBoundary * next.excess_duals[k]);
    next.multipliers[k] += change;
    if (next.slacks[k] > 0) next.slack_duals[k] += change;
    if (next.excesses[k] > 0) next.excess_duals[k] -= change;
  }
  return Restate(*program_, next.problem, next, /*reset_duals=*/false);
}

absl::StatusOr<v1::Search> NewtonSystem::Search(const Vector& displacement) const {
  const NonlinearProgram& program = *program_;
  ASSIGN_OR_RETURN(const Direction direction, Solve(displacement));
  SiteIterate trial = iterate_;
  ResetSlacks(program, residuals_, /*reset_duals=*/true, &trial);
  const Array pulls = Pulls(trial);
  v1::Search search;
  search.set_merit(BarrierFunction(program, sample_, residuals_, trial));
  search.set_slope(trial.problem.objective_weight * gradient_.dot(direction.point) +
                   (pulls * direction.residuals).sum());
  if (!(std::abs(search.merit()) + std::abs(search.slope()) <= kMaxMagnitude)) return NotFinite();
  const Index bounds = program.bound_rows();
  const double longest =
      LongestStep(iterate_.slacks.head(bounds), -direction.residuals.head(bounds));
  for (int k = 0; k < kTrialSteps; ++k) {
    const double length = TrialStepLength(k);
    search.add_trials(INFINITY);
    if (length > longest) continue;
    ASSIGN_OR_RETURN(const ConstrainedSample there,
                     program.functions().Evaluate(
                         sample_.point + length * direction.point.cwiseProduct(program.units())));
    if (!there.usable()) continue;
    trial.problem.consensus = iterate_.problem.consensus + length * direction.consensus;
    const Array residuals = RowResiduals(program, there, trial);
    ResetSlacks(program, residuals, /*reset_duals=*/false, &trial);
    const double merit = BarrierFunction(program, there, residuals, trial);
    if (std::abs(merit) <= kMaxMagnitude) search.set_trials(k, merit);
  }
  return search;
}

}  // namespace flexaladin::client
