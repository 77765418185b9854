#include "server/check/trust_region.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/protocol.h"

#include "common/math/linear_algebra.h"

namespace flexaladin::server {
namespace {

// After this many idle steps, or steps from a settled point, no more will help.
constexpr int kMostIdle = 6;
constexpr int kLeastDrifting = 3;
// A step below this share of its parameter does not move it.
constexpr double kStill = 1e-3;

// A gain or a curvature that falls below this share of itself has faded.
constexpr double kFading = 0.6;
// Thresholds for the ratio of a step's actual fall to its predicted fall.
constexpr double kPoor = 0.25;

bool MeetsRows(const MinimisationProblem& problem, const Vector& point) {
  constexpr double kRoundedRow = 1e-12;
  const Constraints& constraints = problem.constraints;
  return (constraints.Unmet(point).array() <= kRoundedRow * constraints.RowSizes(point).array())
      .all();
}

// The objective's size, also where its terms happen to cancel.
double SizeOf(const OptimalityMeasures& at) {
  const PooledModel& model = at.model();
  const double size = model.size + model.gradient.cwiseAbs().dot(model.point.cwiseAbs());
  if (size > 0) return size;
  return std::isnormal(at.gain()) && at.Flat().size() == 0 ? at.gain() : 1;
}

}  // namespace

TrustRegion::TrustRegion(const MinimisationProblem* problem, const Vector& from, bool near)
    : problem_(problem),
      trial_(problem->constraints.Clamp(from)),
      audits_(near),
      steepest_(Vector::Zero(from.size())) {}

bool TrustRegion::Take(std::optional<PooledModel> model) {
  bool accepted = model.has_value();
  if (move_ == Move::kDownhill || move_ == Move::kBackToValley) {
    const double agreement = Agreement(model);
    if (move_ == Move::kDownhill && model && agreement < kPoor && ProposeBackToValley(*model))
      return false;
    accepted = Learn(model, agreement);
    move_ = Move::kDownhill;
  }
  if (move_ == Move::kOffSaddle)
    accepted = model && model->value < best_->model().value - best_->Rounding();
  // Only a whole step meets the coupling's constraints.
  if (accepted && !best_meets_rows_)
    best_meets_rows_ = (move_ == Move::kOntoRows && refused_ == 0) || MeetsRows(*problem_, trial_);
  refused_ = accepted ? 0 : refused_ + 1;
  if (accepted) Adopt(*std::move(model));
  ++steps_;
  state_ = accepted || move_ != Move::kNone ? Propose() : State::kStalled;
  return accepted;
}

double TrustRegion::Agreement(const std::optional<PooledModel>& model) const {
  const PooledModel& from = best_->model();
  if (!model || model->value > from.value + best_->Rounding()) return -1;
  if (predicted_ > best_->Rounding()) return (from.value - model->value) / predicted_;
  // The values cannot tell, but the gradients can, until they too are only rounding.
  return best_->Settled() ? 1 : -step_.dot(from.gradient + model->gradient) / (2 * predicted_);
}

bool TrustRegion::Learn(const std::optional<PooledModel>& model, double agreement) {
  const bool accepted = agreement > 1e-4;
  if (predicted_ <= best_->Rounding()) {
    ++idle_;
  } else if (accepted) {
    idle_ = 0;
  }
  const double length = Length(step_);
  if (!(agreement >= kPoor)) {
    radius_ = length / (agreement > 0 || stretch_ > 1 ? 2 : 4);
  } else if (agreement > 0.75) {
    radius_ = std::max(radius_, (agreement > 0.95 ? 4 : 2) * length);
  }
  // Along an exponential, or under too large a Hessian, much of the slope is left after the step.
  const double slope = best_->model().gradient.dot(step_);
  const double left = accepted && slope < 0 ? model->gradient.dot(step_) / slope : -1;
  if (left < 0) {
    stretch_ = 1;
  } else if (!cut_short_ && !best_->Settled() && (left > 0.25 || stretch_ > 1)) {
    stretch_ *= 2;
  }
  return accepted;
}

// The damping is far above the curvature along the step, so it corrects only across the valley.
bool TrustRegion::ProposeBackToValley(const PooledModel& model) {
  constexpr double kAcross = 30;
  if (problem_->convex || predicted_ <= best_->Rounding()) return false;
  const Blocks curvature = model.hessian.Map(
      [](const Curvature& block, Index /*first*/) { return FlipNegativeCurvature(block); });
  const double damping = kAcross * predicted_ / std::pow(Length(step_), 2);
  const QpSolution back = SolveQp(curvature.Plus(damping * Metric()), model.gradient, model.point,
                                  problem_->constraints);
  if (!back.solved) return false;
  const Vector step = back.point - model.point;
  const double rise = model.value - best_->model().value;
  const double fall = -step.dot(model.gradient + curvature * step / 2);
  if (Length(step) > Length(step_) / 2 || fall < 0.9 * (rise + kPoor * predicted_)) return false;
  move_ = Move::kBackToValley;
  trial_ = back.point;
  return true;
}

void TrustRegion::Adopt(PooledModel model) {
  OptimalityMeasures next(std::move(model), problem_);
  const Vector diagonal = next.curvature().Diagonal();
  if (move_ == Move::kDownhill) {
    WatchDrift(next);
    const Vector before = best_->curvature().Diagonal();
    // Next to a wall like that of x log x, the gain looks tiny until the steps have got away.
    const bool escaping =
        next.gain() > 2 * best_->gain() && (diagonal.array() < kFading * before.array()).any();
    if (next.gain() < best_->gain() / 2 || escaping) idle_ = 0;
    settled_ = best_->Settled() && !escaping ? settled_ + 1 : 0;
    same_curvature_ = ((diagonal - before).array().abs() <= before.array() / 10).all();
  } else if (move_ == Move::kOffSaddle) {
    idle_ = settled_ = 0;
    radius_ = 0;
  }
  steepest_ = steepest_.cwiseMax(diagonal);
  best_ = std::move(next);
  best_is_audited_ = audits_;
  if (!best_meets_rows_ || first_size_ > 0) return;
  first_point_ = best_->model().point;
  first_size_ = SizeOf(*best_);
}

// Towards a minimum Newton's steps shrink. Along a tail like exp(-x) they stay as long.
void TrustRegion::WatchDrift(const OptimalityMeasures& next) {
  const Eigen::ArrayXd moves =
      (best_->RelativeStep().array() > kStill)
          .select(steepest_.cwiseSqrt().cwiseProduct(best_->NewtonStep()), 0)
          .cwiseAbs();
  Index j = 0;
  if (moves.maxCoeff(&j) == 0) return;
  const double kept = next.NewtonStep()[j] / best_->NewtonStep()[j];
  const bool fading = next.gain() < kFading * best_->gain() ||
                      next.curvature().Diagonal()[j] < kFading * best_->curvature().Diagonal()[j];
  const Constraints& constraints = problem_->constraints;
  const double way = best_->model().point[j] - problem_->start[j];
  const bool open =
      way * next.NewtonStep()[j] > 0 &&
      std::isinf(next.NewtonStep()[j] > 0 ? constraints.upper[j] : constraints.lower[j]);
  if (kept >= 0.8 && fading && open) {
    if (++drifting_ >= kLeastDrifting) running_off_ = Where(moves > moves[j] / 100);
  } else if (drifting_ > 0 && kept < 0.5 && !next.Settled() && next.Flat().size() == 0) {
    drifting_ = 0;
  }
}

TrustRegion::State TrustRegion::Propose() {
  constexpr double kNear = 1e-3;
  constexpr int kMostRefused = 4;
  constexpr int kMostSteps = 60;
  // As multiples of the objective's first size: how far below 0 the value must fall, or how near to
  // 0.
  constexpr double kFallen = 1e8;
  constexpr double kVanished = 1e-10;
  const PooledModel& at = best_->model();
  const bool vanishing = running_off_.size() > 0 && at.size < kVanished * first_size_;
  // An objective's own Hessian is cheaper than an audit, and serves until the end is near or
  // something seems wrong.
  audits_ = audits_ || best_->Residual() < kNear || refused_ >= kMostRefused ||
            steps_ >= kMostSteps || vanishing;
  if (!best_meets_rows_) return ProposeOntoRows();
  if (best_->IsSwamped() || IsUnbounded(kFallen)) return State::kUnbounded;
  // The search has followed the tail for as long as the values mean anything.
  if (vanishing && (at.noisy || at.contradicted)) return State::kRunningOff;
  // A few steps may lead out of a region where the objective is clipped.
  contradicted_ = at.contradicted ? contradicted_ + 1 : 0;
  if (contradicted_ > 2 * kMostIdle) return State::kStalled;
  const bool at_rest =
      best_->Settled() && (IsStill() || drifting_ >= kLeastDrifting || settled_ >= kMostIdle);
  if (!at_rest && idle_ < kMostIdle) return ProposeDownhill();
  if (best_is_audited_) return Conclude();
  audits_ = true;
  idle_ = 0;
  move_ = Move::kNone;
  trial_ = best_->model().point;
  return State::kSearching;
}

TrustRegion::State TrustRegion::ProposeOntoRows() {
  constexpr int kMostRefused = 20;
  const QpSolution step = best_->newton().solved && refused_ == 0 ? best_->newton() : Step(1);
  if (!step.solved || refused_ > kMostRefused) return State::kStalled;
  const Vector& from = best_->model().point;
  move_ = Move::kOntoRows;
  trial_ = refused_ == 0
               ? step.point
               : problem_->constraints.Clamp(from + std::ldexp(1, -refused_) * (step.point - from));
  return State::kSearching;
}

TrustRegion::State TrustRegion::ProposeDownhill() {
  const PooledModel& from = best_->model();
  if (radius_ == 0 && refused_ == 0) {
    const double own = Length(from.point);
    radius_ = problem_->convex || own == 0 ? std::max(own, std::sqrt(2 * SizeOf(*best_))) : own;
  }
  QpSolution step = stretch_ > 1 ? Step(0) : best_->newton();
  cut_short_ = !step.solved || Length(step.point - from.point) > radius_;
  if (cut_short_ && radius_ > 0) {
    // Bisection on the damping's logarithm. The first one cannot give too long a step.
    const Vector metric = Metric();
    const Vector pull = (metric.array() > 0).select(from.gradient.cwiseQuotient(metric), 0);
    double enough = Length(pull) / radius_;
    double too_little = 1e-16 * enough;
    step = Step(enough);
    for (int halving = 0; halving < 12 && step.solved; ++halving) {
      if (Length(step.point - from.point) >= 0.8 * radius_) break;
      const double middle = std::sqrt(enough) * std::sqrt(too_little);
      QpSolution tried = Step(middle);
      const bool within = tried.solved && Length(tried.point - from.point) <= radius_;
      (within ? enough : too_little) = middle;
      if (within) step = std::move(tried);
    }
  }
  if (!step.solved || step.point == from.point || !(radius_ > 0)) {
    idle_ = kMostIdle;
    return Propose();
  }
  move_ = Move::kDownhill;
  trial_ = std::move(step.point);
  step_ = trial_ - from.point;
  predicted_ = -step_.dot(from.gradient + best_->curvature() * step_ / (2 * stretch_));
  return State::kSearching;
}

TrustRegion::State TrustRegion::Conclude() {
  constexpr int kMostTriesOffSaddle = 5;
  const PooledModel& at = best_->model();
  // Noise can make a Hessian from differences so large that any point looks settled.
  constexpr double kUselessHessian = 0.1;
  const bool settled = at.noisy ? best_->Settled() && at.hessian_error < kUselessHessian
                                : best_->Settled() || best_->gain() <= best_->Rounding();
  const bool moving = best_->RelativeStep().maxCoeff() > kStill;
  if (drifting_ >= kLeastDrifting && (!settled || moving || best_->Flat().size() > 0))
    return State::kRunningOff;
  // Rounding can end a fall along a flat direction early.
  if (!settled) return IsUnbounded(1e3) ? State::kUnbounded : State::kStalled;
  const int tries = move_ == Move::kOffSaddle ? refused_ : 0;
  if (const std::optional<Vector> step =
          best_->StepOffSaddle(SizeOf(*best_) / std::pow(100, 1 + tries));
      step && tries < kMostTriesOffSaddle) {
    refused_ = tries;
    move_ = Move::kOffSaddle;
    trial_ = problem_->constraints.Clamp(at.point + *step);
    return State::kSearching;
  }
  return State::kAtMinimum;
}

bool TrustRegion::IsUnbounded(double fallen) const {
  constexpr double kFar = 1e3;
  const PooledModel& at = best_->model();
  // Some objectives fall only as the logarithm of the way.
  if (move_ == Move::kDownhill && !best_->Settled() &&
      at.point.cwiseAbs().maxCoeff() > std::sqrt(kMaxMagnitude))
    return true;
  if (-at.value <= fallen * first_size_ || best_->gain() < -at.value / kFar) return false;
  const Constraints& constraints = problem_->constraints;
  // A parameter between two bounds has no part in a way without end.
  const Vector way =
      (constraints.upper - constraints.lower).array().isFinite().select(0, at.point - first_point_);
  const bool bottomless = best_->indefinite() || !best_->newton().solved ||
                          (best_->gain() > -at.value * kFar && best_->Flat().size() > 0);
  return bottomless && -at.gradient.dot(way) > -at.value / 2;
}

// A parameter near 0 always takes steps that are long beside it. Unlike one that runs off, it keeps
// its curvature.
bool TrustRegion::IsStill() const {
  return best_->RelativeStep().maxCoeff() <= kStill || (settled_ > 0 && same_curvature_);
}

// Where there is little curvature, the slope gives the scale: the step at which it would use up the
// whole objective.
Vector TrustRegion::Metric() const {
  return steepest_.cwiseMax(best_->model().slopes.cwiseAbs2() / (2 * SizeOf(*best_)));
}

double TrustRegion::Length(const Vector& step) const {
  return Metric().cwiseSqrt().cwiseProduct(step).stableNorm();
}

QpSolution TrustRegion::Step(double damping) const {
  return SolveQp(best_->curvature().Plus(damping * Metric(), 1 / stretch_), best_->model().gradient,
                 best_->model().point, problem_->constraints);
}

}  // namespace flexaladin::server
