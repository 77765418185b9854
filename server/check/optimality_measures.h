#pragma once

#include <optional>

#include "server/algorithm/quadratic_program.h"
#include "server/check/pooled_model.h"

namespace flexaladin::server {

// What is fixed while a minimum is sought.
struct MinimisationProblem {
  Constraints constraints;
  Vector start;
  // Whether every agent declares its objective convex.
  bool convex = true;
  double tolerance = 0;
};

// How near a point is to a minimum, by the pooled model there. Nothing in it depends on the units
// of a parameter, a row or the objective.
class OptimalityMeasures {
 public:
  // Borrows the problem.
  OptimalityMeasures(PooledModel model, const MinimisationProblem* problem);

  const PooledModel& model() const { return model_; }
  // The model's Hessian, with negative curvature made positive.
  const Blocks& curvature() const { return curvature_; }
  bool indefinite() const { return indefinite_; }
  // The minimum of the model with that curvature, and how far it lies below the point. The gain is
  // infinite if there is none.
  const QpSolution& newton() const { return newton_; }
  double gain() const { return gain_; }
  // Newton's step from the point, or 0 if there is none.
  Vector NewtonStep() const;

  // The root of the gain, as a share of the objective's scale. This is what --tolerance bounds.
  double Residual() const;
  // Whether that is within the tolerance, or the gain is what rounding the point would leave.
  bool Settled() const;
  // A change in value that rounding could explain.
  double Rounding() const;
  // Whether the objective has fallen far, along a way whose curvature is lost in rounding. A
  // quadratic that slopes in a flat direction ends so.
  bool IsSwamped() const;
  // For each parameter, Newton's step as a share of its distance from 0 or a bound, near which the
  // curvature may change fast. It is 0 where there is no curvature.
  Vector RelativeStep() const;

  // For each parameter, whether it is off its bounds.
  Mask IsFree() const;
  // The least eigenvalue that is not the Hessian's error, beside a unit diagonal.
  double LeastCurvature() const;
  // The free parameters that take part in a direction without curvature. With a coupling there are
  // none, since ties are usual there.
  Indices Flat() const;
  // A step within the constraints along which the model curves down, and loses about `fall`.
  std::optional<Vector> StepOffSaddle(double fall) const;

 private:
  double GainOf(const Vector& step) const;
  // The scale of the objective: no more than its size, nor than what the way from the start is
  // worth, so that neither an added constant nor a poor start loosens the test.
  double Scale() const;

  PooledModel model_;
  const MinimisationProblem* problem_;
  Blocks curvature_;
  Vector diagonal_;
  bool indefinite_ = false;
  QpSolution newton_;
  double gain_ = 0;
};

}  // namespace flexaladin::server
