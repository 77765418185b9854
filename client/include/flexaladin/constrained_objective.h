#pragma once

#include <Eigen/SparseCore>
#include <optional>
#include <string>
#include <vector>

#include "flexaladin/objective.h"

namespace flexaladin {

using SparseMatrix = Eigen::SparseMatrix<double>;

// One of an agent's parameters that must equal those of the same name at other agents.
struct SharedVariable {
  std::string name;
  Index index = 0;
};

// An objective with constraints of its own: lower <= c(x) <= upper. The constraints, the bounds and
// the parameters that it does not share stay with the agent. f and c must be smooth, need not be
// convex, and are evaluated only within GetBounds.
class ConstrainedObjective : public Objective {
 public:
  // The limits of c. Equal ones make an equation, and either may be infinite.
  virtual Bounds ConstraintBounds() const = 0;

  // Returns c(x), and sets the entries of `jacobian`, which arrives empty with a row for each
  // constraint. Its pattern may change with x. Where c is not defined, return NaN.
  virtual Vector Constraints(const Vector& x, SparseMatrix* jacobian) const = 0;

  // The Hessian of weight * f + multipliers'c, of which only the lower triangle is read. Without
  // it, the agent takes differences, at the cost of a Jacobian for each parameter in each round.
  virtual std::optional<SparseMatrix> LagrangianHessian(const Vector& /*x*/, double /*weight*/,
                                                        const Vector& /*multipliers*/) const {
    return std::nullopt;
  }

  // Different agents may share different variables, and have a coupling as well. By default an
  // agent with a coupling shares none, and any other shares all, under their ParameterNames.
  virtual std::optional<std::vector<SharedVariable>> SharedVariables() const {
    return std::nullopt;
  }

  // Empty, or a name for each constraint. Those of an infeasible problem's constraints at fault go
  // to the coordinator, as do the ParameterNames of its bounds at fault.
  virtual std::vector<std::string> ConstraintNames() const { return {}; }

  bool IsConvex() const override { return false; }
};

}  // namespace flexaladin
