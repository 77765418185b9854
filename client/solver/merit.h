#pragma once

#include <optional>

#include "client/solver/checked_objective.h"
#include "common/math/report.h"

namespace flexaladin::client {

// The function that an agent minimises in a round, in terms of samples of f.
class Merit {
 public:
  // `metric` is P, the floor included. Borrows the rest.
  Merit(const CheckedObjective* objective, const LocalProblem* problem, Curvature metric);

  const CheckedObjective& objective() const { return *objective_; }
  const LocalProblem& problem() const { return *problem_; }
  const Curvature& metric() const { return metric_; }

  double Value(const Sample& at) const;
  Vector Gradient(const Sample& at) const;
  // The subgradient of f that makes `point` the minimiser.
  Vector ImpliedGradient(const Vector& point) const;
  // Whether `other` is better than `sample` by more than rounding.
  bool Prefers(const Sample& other, const Sample& sample) const;

  // Halves the step until the merit falls. Gives nothing if it never does.
  std::optional<Sample> SearchLine(const Sample& from, const Vector& step) const;

 private:
  // P (point - consensus).
  Vector Pull(const Vector& point) const;

  const CheckedObjective* objective_;
  const LocalProblem* problem_;
  Curvature metric_;
  // For a dense metric: the last point that Pull multiplied, and its answer. A line search asks
  // twice for each.
  mutable Vector pulled_point_;
  mutable Vector pull_;
};

}  // namespace flexaladin::client
