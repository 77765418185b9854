#pragma once

#include <cmath>
#include <optional>

#include "client/solver/checked_objective.h"

namespace flexaladin::client {

// The nearest step that can be added to x without rounding.
inline double ExactStep(double x, double step) { return (std::abs(x) + step) - std::abs(x); }

// What three equally spaced samples along one parameter show. They lie on both sides of the point,
// or next to a bound on one side.
struct FiniteDifference {
  // Takes the samples, or gives nothing if the objective is not finite at one of them. The step is
  // cut to suit the bounds.
  static std::optional<FiniteDifference> Take(const CheckedObjective& objective, const Sample& at,
                                              Index parameter, double step);

  // The part of the change in value that is due to curvature.
  double effect() const { return std::abs(change) * step / 2; }
  // Near 0 if the gradient's entry changes evenly.
  double unevenness() const { return std::abs(bend) / std::abs(change); }

  double step = 0;
  // The Hessian's column.
  Vector column;
  // The first and second differences of the gradient's entry, from end to end.
  double change = 0;
  double bend = 0;
  // The slope of the values minus that entry, by Simpson's rule.
  double slope_error = 0;
  // The most by which the trapezoid rule misses the change in value over one step.
  double mismatch = 0;
};

// The sizes that a difference's step must suit, all in the objective's units.
struct Resolution {
  // The effect at which rounding and truncation spoil a Hessian about equally.
  double target() const { return TargetFor(size); }
  // The target if no terms cancel, as where a parameter is a date far from 0.
  double least_target() const { return TargetFor(least_size); }
  double TargetFor(double terms) const;
  // A difference of values below this shows nothing.
  double rounding() const { return 20 * (noise + 1e-15 * size); }

  // The sizes of the terms that may cancel in a value, and of the value itself.
  double size = 0;
  double least_size = 0;
  // The rounding error of a value.
  double noise = 0;
};

// Lengthens or shortens a difference until it suits. `difference` is the one at `step`, if that was
// finite.
std::optional<FiniteDifference> Settle(const CheckedObjective& objective, const Sample& at,
                                       Index parameter, const Resolution& resolution, double step,
                                       std::optional<FiniteDifference> difference);

}  // namespace flexaladin::client
