#pragma once

#include <optional>
#include <vector>

#include "server/algorithm/blocks.h"
#include "server/algorithm/standard_form.h"

namespace flexaladin::server {

// Mehrotra's interior-point method, which here only guesses the bounds that hold. An answer is
// given once a solve with those bounds fixed meets every condition of optimality.
class InteriorPointMethod {
 public:
  // A point of the method, or a move of one.
  struct Point {
    Vector step;
    Vector multipliers;
    // For each bound or inequality: its slack, and its multiplier.
    Vector room;
    Vector push;
  };

  // Borrows the programme.
  explicit InteriorPointMethod(const StandardForm* form);

  // Takes one step. False once the numbers have left the range in which they mean anything.
  bool Advance();
  // The solution's step and multipliers, if the guess is right or nearly.
  std::optional<Point> Polish() const;
  std::vector<Index> UnmetRows() const { return form_.UnmetRows(at_.multipliers, sizes_); }

 private:
  // The gradient of the Lagrangian, without the terms of the bounds and inequalities.
  Vector Slope(const Point& at) const;
  Vector Unmet(const Point& at) const { return form_.unmet - form_.rows * at.step; }
  // Adds up a number for each limit by variable.
  Vector ByVariable(const Vector& numbers) const;
  // The curvature that the barrier adds.
  Vector Stiffness() const;
  // Newton's step towards room * push = aim.
  Point Move(const KktSolver& system, const Vector& aim) const;
  // The share of a move that stays inside, and the gap after it.
  double Length(const Point& move) const;
  double GapAfter(const Point& move) const;

  // The minimum without limits, where each variable is held at its entry unless that is NaN.
  Point SolveHolding(const Eigen::ArrayXd& held) const;
  // The size of the objective's terms.
  double Worth(const Point& at) const;
  bool MeetsRows(const Point& exact) const;
  // The variables that could still move downhill.
  Mask Unbalanced(const Point& exact) const;

  const StandardForm& form_;
  Vector sizes_;
  // The limits are the finite bounds of the variables that are not fixed, as
  // sign (step[variable] - bound) >= 0.
  Indices variables_;
  Vector signs_;
  Vector bounds_;
  Point at_;
  Mask holds_;
  // The mean of room * push.
  double gap_ = 0;
  // Stands in for the worth where the centre and the solution are both 0.
  double least_worth_ = 0;
};

}  // namespace flexaladin::server
