#include "client/solver/finite_difference.h"

#include <algorithm>
#include <array>
#include <utility>

namespace flexaladin::client {
namespace {

// An effect within this factor of the target will do.
constexpr double kWindow = 1e3;
// The most by which a step changes at once.
constexpr double kLeap = 1e4;

// The mismatch counts too, since a step may be so long that both its ends are flat.
double Nonlinearity(const FiniteDifference& difference, const Resolution& resolution) {
  return std::max(difference.effect(), difference.mismatch - resolution.rounding());
}

// The factor by which a difference that is lost in rounding should grow; at most 1 if it should
// not.
double Growth(const FiniteDifference& difference, double parameter, double slope,
              const Resolution& resolution) {
  const double target = resolution.target();
  if (Nonlinearity(difference, resolution) * kWindow >= target) return 1;
  // The objective is as good as linear if the slope has its share of effect long before curvature.
  const double until_linear =
      std::sqrt(target * resolution.size) / (std::abs(slope) * difference.step);
  const double until_unused = 100 * std::max(std::abs(parameter), 1.0) / difference.step;
  if (until_linear <= 1 || (difference.change == 0 && slope == 0 && until_unused <= 1)) return 1;
  return std::min({kLeap, std::sqrt(target / difference.effect()), 3 * until_linear});
}

// Likewise below 1 for one that is too long. That costs nothing while the objective is quadratic.
double Shrinkage(const FiniteDifference& difference, const Resolution& resolution) {
  constexpr double kNearlyQuadratic = 1e-4;
  const double target = resolution.least_target();
  const double nonlinearity = Nonlinearity(difference, resolution);
  if (nonlinearity <= kWindow * target ||
      difference.mismatch <= kNearlyQuadratic * difference.effect())
    return 1;
  return std::max({1 / kLeap, std::sqrt(target / nonlinearity),
                   kNearlyQuadratic / 10 * difference.effect() / difference.mismatch});
}

}  // namespace

std::optional<FiniteDifference> FiniteDifference::Take(const CheckedObjective& objective,
                                                       const Sample& at, Index parameter,
                                                       double step) {
  const double x = at.point[parameter];
  // The point's place among the three samples.
  int home = 1;
  if (const std::optional<Bounds>& bounds = objective.bounds()) {
    step = std::min(step, (bounds->upper[parameter] - bounds->lower[parameter]) / 4);
    if (x - step < bounds->lower[parameter]) home = 0;
    if (x + step > bounds->upper[parameter]) home = 2;
  }
  step = ExactStep(x, step);
  if (!(step > 0)) return std::nullopt;
  std::array<Sample, 3> samples;
  Eigen::Array3d values;
  Eigen::Array3d slopes;
  for (int k = 0; k < 3; ++k) {
    Vector point = at.point;
    point[parameter] += (k - home) * step;
    samples[k] = k == home ? at : objective.Evaluate(std::move(point));
    if (!samples[k].usable()) return std::nullopt;
    values[k] = samples[k].value;
    slopes[k] = samples[k].gradient[parameter];
  }
  const Vector first = samples[1].gradient - samples[0].gradient;
  const Vector second = samples[2].gradient - samples[1].gradient;
  const Eigen::Array2d rises = values.tail<2>() - values.head<2>();
  return FiniteDifference{
      .step = step,
      .column = ((first + second) / 2 + (home - 1) * (second - first)) / step,
      .change = first[parameter] + second[parameter],
      .bend = second[parameter] - first[parameter],
      .slope_error = rises.sum() / (2 * step) - (slopes[0] + 4 * slopes[1] + slopes[2]) / 6,
      .mismatch = (rises - step * (slopes.tail<2>() + slopes.head<2>()) / 2).abs().maxCoeff()};
}

double Resolution::TargetFor(double terms) const {
  constexpr double kInDoublePrecision = 1e-10;
  return std::max(kInDoublePrecision * terms, std::cbrt(noise * noise * terms));
}

std::optional<FiniteDifference> Settle(const CheckedObjective& objective, const Sample& at,
                                       Index parameter, const Resolution& resolution, double step,
                                       std::optional<FiniteDifference> difference) {
  constexpr int kMostTries = 12;
  constexpr double kTooUneven = 0.05;
  const double x = at.point[parameter];
  for (int tries = 0; !difference && tries < kMostTries; ++tries)
    difference = FiniteDifference::Take(objective, at, parameter, step /= 100);
  for (int tries = 0; difference && tries < kMostTries; ++tries) {
    const double growth = Growth(*difference, x, at.gradient[parameter], resolution);
    if (!(growth > 1)) break;
    std::optional<FiniteDifference> longer =
        FiniteDifference::Take(objective, at, parameter, growth * difference->step);
    if (!longer || longer->step <= difference->step) break;
    // The first change that rounding lets through is always uneven.
    if (difference->change != 0 &&
        longer->unevenness() > std::max(kTooUneven, difference->unevenness()))
      break;
    difference = std::move(longer);
  }
  for (int tries = 0; difference && tries < kMostTries; ++tries) {
    const double share = Shrinkage(*difference, resolution);
    if (!(share < 1)) break;
    std::optional<FiniteDifference> shorter =
        FiniteDifference::Take(objective, at, parameter, share * difference->step);
    if (!shorter) break;
    difference = std::move(shorter);
  }
  return difference;
}

}  // namespace flexaladin::client
