#include "client/solver/minimisers.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>
#include <vector>

#include "client/solver/mini_batches.h"
#include "common/math/linear_algebra.h"
#include "common/util/hash.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// 1 for a parameter that may move downhill, and 0 for one that a bound holds.
Vector FreeParameters(const std::optional<Bounds>& bounds, const Vector& point,
                      const Vector& slope) {
  if (!bounds) return Vector::Ones(point.size());
  const auto held = (point.array() <= bounds->lower.array() && slope.array() >= 0) ||
                    (point.array() >= bounds->upper.array() && slope.array() <= 0);
  return 1 - held.cast<double>();
}

// The inverse of the merit's Hessian, as recent steps reveal it, on top of the inverse metric.
class InverseHessian {
 public:
  // `scale` multiplies the inverse metric, until the first step shows a better factor.
  InverseHessian(const SymmetricSolver* metric, double scale) : metric_(metric), scale_(scale) {}

  void Forget() { pairs_.clear(); }

  void Learn(Vector step, Vector change) {
    constexpr size_t kRemembered = 8;
    const double product = step.dot(change);
    if (!(product > 0)) return;
    scale_ = product / change.dot(metric_->Solve(change));
    if (pairs_.size() == kRemembered) pairs_.pop_front();
    pairs_.push_back({std::move(step), std::move(change), product});
  }

  Vector Times(Vector vector) const {
    std::vector<double> weights(pairs_.size());
    for (size_t k = pairs_.size(); k-- > 0;) {
      weights[k] = pairs_[k].step.dot(vector) / pairs_[k].product;
      vector -= weights[k] * pairs_[k].change;
    }
    vector = scale_ * metric_->Solve(vector);
    for (size_t k = 0; k < pairs_.size(); ++k) {
      vector += (weights[k] - pairs_[k].change.dot(vector) / pairs_[k].product) * pairs_[k].step;
    }
    return vector;
  }

 private:
  struct Pair {
    Vector step;
    Vector change;
    double product;
  };

  const SymmetricSolver* metric_;
  std::deque<Pair> pairs_;
  double scale_;
};

constexpr int kMaxHalvings = 100;
// A shorter step, on the scale of --tolerance, is lost in rounding.
constexpr double kLeastStep = 1e-15;
// A change in value below this share of it may be rounding.
constexpr double kValueNoise = 1e-6;

}  // namespace

absl::StatusOr<Report> MinimiseByNewton(
    const Merit& merit, Sample start, Curvature hessian, Effort effort,
    absl::FunctionRef<absl::StatusOr<Curvature>(const Sample&)> hessian_at) {
  constexpr int kMaxHessians = 10;
  // A gradient costs far less than a Hessian, so each factorisation serves a few steps.
  const int steps_for_each_hessian = effort == Effort::kSparing ? 5 : 3;
  // The share to be left of the squared Newton decrement. The coordinator's step corrects what is
  // left.
  const double enough_progress = effort == Effort::kSparing ? 1e-2 : 1e-3;
  Sample sample = std::move(start);
  std::optional<double> enough;
  bool done = false;
  for (int hessians = 0; hessians < kMaxHessians && !done; ++hessians) {
    const SymmetricSolver newton(hessian += merit.metric());
    InverseHessian inverse(&newton, 1);
    Vector slope = merit.Gradient(sample);
    for (int steps = 0; steps < steps_for_each_hessian && !done; ++steps) {
      const Vector ascent = inverse.Times(slope);
      if (!enough) enough = enough_progress * slope.dot(ascent);
      std::optional<Sample> better = merit.SearchLine(sample, -ascent);
      done = !better;
      if (done) break;
      const Vector old_slope = std::exchange(slope, merit.Gradient(*better));
      inverse.Learn(better->point - sample.point, slope - old_slope);
      sample = *std::move(better);
      done = slope.dot(newton.Solve(slope)) <= *enough;
    }
    ASSIGN_OR_RETURN(hessian, hessian_at(sample));
  }
  return Report{std::move(sample.point), std::move(sample.gradient), std::move(hessian),
                sample.value};
}

Sample MinimiseByLbfgs(const Merit& merit, Sample start) {
  constexpr int kMaxSteps = 200;
  // With a fixed curvature the rounds contract slowly, and a rough solve could undo that.
  constexpr double kEnoughProgress = 1e-12;
  const std::optional<Bounds>& bounds = merit.objective().bounds();
  const SymmetricSolver metric(merit.metric());
  // If the metric matches f's curvature, the merit's is twice as large.
  InverseHessian inverse(&metric, 0.5);
  Sample sample = std::move(start);
  Vector slope = merit.Gradient(sample);
  Vector free = FreeParameters(bounds, sample.point, slope);
  double largest = 0;
  for (int steps = 0; steps < kMaxSteps; ++steps) {
    const Vector free_slope = free.cwiseProduct(slope);
    const double size = free_slope.dot(metric.Solve(free_slope));
    largest = std::max(largest, size);
    if (size <= kEnoughProgress * largest) break;
    std::optional<Sample> better =
        merit.SearchLine(sample, -free.cwiseProduct(inverse.Times(free_slope)));
    // A step that leaves the bounds at once may gain nothing, but the scaled gradient always does.
    if (!better && bounds) {
      better = merit.SearchLine(sample, -free_slope.cwiseQuotient(merit.metric().ToDiagonal()));
    }
    if (!better) break;
    Vector new_slope = merit.Gradient(*better);
    inverse.Learn(better->point - sample.point, free.cwiseProduct(new_slope - slope));
    sample = *std::move(better);
    slope = std::move(new_slope);
    const Vector was_free = std::exchange(free, FreeParameters(bounds, sample.point, slope));
    if (was_free != free) inverse.Forget();
  }
  sample.gradient = (free.array() > 0).select(sample.gradient, merit.ImpliedGradient(sample.point));
  return sample;
}

Sample Descend(const Merit& merit, const v1::Plan::Descent& descent, uint64_t round) {
  const Objective& objective = merit.objective().raw();
  MiniBatches batches(objective.Terms(), descent.batch_size(),
                      StableHash().Add(descent.seed()).Add(round));
  const double per_term = descent.step_size() / static_cast<double>(objective.Terms());
  // Each step is x = kept x + pull - step * (the batch's mean gradient), in one pass.
  const Vector kept = 1 - per_term * merit.metric().ToDiagonal().array();
  const Vector pull = per_term * merit.ImpliedGradient(Vector::Zero(kept.size()));
  Sample sample{.point = merit.problem().consensus, .gradient = Vector(kept.size())};
  for (uint32_t epoch = 0; epoch < descent.epochs(); ++epoch) {
    sample.value = 0;
    for (size_t step = 0; step < batches.per_epoch(); ++step) {
      const std::span<const Index> batch = batches.Next();
      sample.value += objective.EvaluateTerms(sample.point, batch, &sample.gradient.setZero());
      sample.point = kept.cwiseProduct(sample.point) + pull -
                     descent.step_size() / static_cast<double>(batch.size()) * sample.gradient;
    }
  }
  sample.gradient = merit.ImpliedGradient(sample.point);
  return sample;
}

Merit::Merit(const CheckedObjective* objective, const LocalProblem* problem, Curvature metric)
    : objective_(objective), problem_(problem), metric_(std::move(metric)) {}

Vector Merit::Pull(const Vector& point) const {
  if (metric_.form() != Curvature::Form::kDense) return metric_ * (point - problem_->consensus);
  if (point == problem_->consensus) return Vector::Zero(point.size());
  if (pulled_point_.size() == 0 || point != pulled_point_) {
    pull_ = metric_ * (point - problem_->consensus);
    pulled_point_ = point;
  }
  return pull_;
}

double Merit::Value(const Sample& at) const {
  const Vector offset = at.point - problem_->consensus;
  return at.value + offset.dot(problem_->dual + Pull(at.point) / 2);
}

Vector Merit::Gradient(const Sample& at) const { return at.gradient - ImpliedGradient(at.point); }

Vector Merit::ImpliedGradient(const Vector& point) const { return -Pull(point) - problem_->dual; }

bool Merit::Prefers(const Sample& other, const Sample& sample) const {
  const double bar = Value(sample) - kValueNoise * std::abs(sample.value);
  return Value(other) < bar;
}

// Near the optimum the merit's value is lost in rounding, and the slope decides in its place (Hager
// and Zhang's approximate Armijo condition).
std::optional<Sample> Merit::SearchLine(const Sample& from, const Vector& step) const {
  const double value = Value(from);
  const Vector slope = Gradient(from);
  const double length = (step.array().abs() / from.point.array().abs().max(1.0)).maxCoeff();
  for (int halvings = 0; halvings < kMaxHalvings; ++halvings) {
    if (std::ldexp(length, -halvings) < kLeastStep) break;
    Sample trial = objective_->Evaluate(from.point + std::ldexp(1.0, -halvings) * step);
    if (trial.point == from.point) break;
    if (!trial.usable()) continue;
    const Vector moved = trial.point - from.point;
    const double promised = -slope.dot(moved);
    const double rise = Value(trial) - value;
    if (promised > 0 &&
        (rise <= -0.1 * promised ||
         (rise <= kValueNoise * std::abs(value) && Gradient(trial).dot(moved) <= 0.8 * promised))) {
      return trial;
    }
  }
  return std::nullopt;
}

}  // namespace flexaladin::client
