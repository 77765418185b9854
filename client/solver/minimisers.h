// The subproblem of a round, and three ways to solve it.
#pragma once

#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "client/solver/checked_objective.h"
#include "common/math/report.h"
#include "flexaladin/v1/plan.pb.h"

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

// Sparing suits an objective in which each evaluation is a pass over many rows.
enum class Effort { kThorough, kSparing };

// A few Newton steps from `start`, where `hessian` is near that of f. The report has the Hessian at
// the point reached.
absl::StatusOr<Report> MinimiseByNewton(
    const Merit& merit, Sample start, Curvature hessian, Effort effort,
    absl::FunctionRef<absl::StatusOr<Curvature>(const Sample&)> hessian_at);

// L-BFGS within the bounds, to high accuracy, in memory linear in the dimension. At a bound, the
// gradient that it gives includes the bound's push.
Sample MinimiseByLbfgs(const Merit& merit, Sample start);

// Gradient steps from the consensus. The sample has the implied gradient, and the loss over the
// last epoch as its value.
Sample Descend(const Merit& merit, const v1::Plan::Descent& descent, uint64_t round);

}  // namespace flexaladin::client
