#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/solver/checked_objective.h"
#include "common/math/sparse_ldlt.h"
#include "flexaladin/constrained_objective.h"

namespace flexaladin::client {

// f and c at one point, with their first derivatives.
struct ConstrainedSample : Sample {
  // Whether all of these are finite.
  bool usable() const;

  Vector constraints;
  SparseMatrix jacobian;
};

// A user's smooth objective and its constraints, with what they return checked. An Objective that
// is no ConstrainedObjective has no constraints.
class ConstrainedFunctions {
 public:
  // Borrows the objective.
  static absl::StatusOr<ConstrainedFunctions> Create(const Objective* objective);

  const Objective& raw() const { return checked_.raw(); }
  Index dimension() const { return bounds_.lower.size(); }
  // An entry is infinite where there is no bound.
  const Bounds& bounds() const { return bounds_; }
  const Bounds& limits() const { return limits_; }
  const std::vector<SharedVariable>& shared() const { return shared_; }
  // For messages: "'speed'", or "parameter 3".
  std::string NameParameter(Index index) const;
  std::string NameConstraint(Index index) const;

  // Evaluates at the nearest point within the bounds. Only a wrong shape is an error.
  absl::StatusOr<ConstrainedSample> Evaluate(Vector point) const;
  // As Evaluate, but fails if the sample is not usable. The error calls the point `where`.
  absl::StatusOr<ConstrainedSample> MustEvaluate(Vector point, absl::string_view where) const;

  // The lower triangle of the Hessian of weight * f + multipliers'c, if the objective gives it.
  absl::StatusOr<std::optional<SparseMatrix>> OwnHessian(const Vector& point, double weight,
                                                         const Vector& multipliers) const;
  // The same, or else from differences of gradients. It may hold NaN. Their steps
  // suit variables in these units.
  absl::StatusOr<SparseMatrix> Hessian(const ConstrainedSample& at, double weight,
                                       const Vector& multipliers, const Vector& units) const;

 private:
  explicit ConstrainedFunctions(CheckedObjective checked);

  absl::Status ReadConstraints();
  absl::Status ReadSharedVariables();

  CheckedObjective checked_;
  // Null for a plain Objective.
  const ConstrainedObjective* constrained_;
  Bounds bounds_;
  Bounds limits_;
  std::vector<SharedVariable> shared_;
  std::vector<std::string> parameter_names_;
  std::vector<std::string> constraint_names_;
};

}  // namespace flexaladin::client
