#pragma once

#include <optional>

#include "absl/status/statusor.h"
#include "flexaladin/objective.h"

namespace flexaladin::client {

// f at one point.
struct Sample {
  Vector point;
  Vector gradient;
  double value = 0;

  // Whether it could go into a report.
  bool usable() const;
};

// A user's objective, with what it returns checked, and with points kept within its bounds.
class CheckedObjective {
 public:
  // Borrows the objective.
  static absl::StatusOr<CheckedObjective> Create(const Objective* objective);

  const Objective& raw() const { return *objective_; }
  const std::optional<Bounds>& bounds() const { return bounds_; }

  Vector Clamp(Vector point) const;
  // Evaluates at the nearest point within the bounds.
  Sample Evaluate(Vector point) const;
  // As Evaluate, but fails if the sample is not usable. The error calls the point `where`.
  absl::StatusOr<Sample> MustEvaluate(Vector point, absl::string_view where) const;

  // The Hessian as the objective gives it, if it does. Only its shape is checked.
  absl::StatusOr<std::optional<Curvature>> OwnHessian(const Vector& point) const;
  // The next functions fail if the objective gives nothing. The Hessian is made positive
  // semidefinite.
  absl::StatusOr<Curvature> Hessian(const Vector& point) const;
  absl::StatusOr<Vector> HessianDiagonal(const Vector& point) const;
  absl::StatusOr<Curvature> CurvatureBound() const;

 private:
  CheckedObjective(const Objective* objective, std::optional<Bounds> bounds);

  absl::Status CheckShape(const Curvature& curvature, absl::string_view what) const;
  absl::StatusOr<Curvature> Check(std::optional<Curvature> curvature, absl::string_view what) const;

  const Objective* objective_;
  std::optional<Bounds> bounds_;
};

// Fails unless the coupling's parts fit one another, and an objective of this dimension.
absl::Status CheckCouplingShape(const Coupling& coupling, Index dimension);

// What to add to a Hessian's diagonal to make it a good fixed curvature. A parameter between two
// bounds whose cost is linear, or nearly, borrows one from its slope and its range. One that
// has no curvature and nothing to borrow from gets `usual`. Without bounds, all entries are 0.
Vector BorrowedCurvature(const CheckedObjective& objective, const Sample& at,
                         const Vector& diagonal, double usual);

}  // namespace flexaladin::client
