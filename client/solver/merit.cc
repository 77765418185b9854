#include "client/solver/merit.h"

#include <cmath>
#include <utility>

namespace flexaladin::client {
namespace {

constexpr int kMaxHalvings = 100;
// A shorter step, on the scale of --tolerance, is lost in rounding.
constexpr double kLeastStep = 1e-15;
// A change in value below this share of it may be rounding.
constexpr double kValueNoise = 1e-6;

}  // namespace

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
