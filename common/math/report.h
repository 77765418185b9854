#pragma once

#include <optional>

#include "flexaladin/curvature.h"
#include "flexaladin/v1/plan.pb.h"

namespace flexaladin {

// A quadratic model of one agent's objective f around a point. It needs no context, so it stays
// valid after an inexact solve, a lost message or a restart.
struct Report {
  Vector point;         // x_i
  Vector gradient;      // g_i, of f at `point`
  Curvature curvature;  // B_i
  double value = 0;     // f at `point`

  // Known only to whoever stores it: whether the curvature is the true Hessian, and how far `point`
  // is from the one that the agent found, through relaxation or because the agent is a group.
  bool exact = false;
  double lag = 0;

  // What the model predicts for f at `elsewhere`.
  double ValueAt(const Vector& elsewhere) const;
  Vector GradientAt(const Vector& elsewhere) const;
};

// What an agent is asked: minimise f(x) + dual'x + |x - consensus|^2_P / 2, where P is a curvature
// of f, plus diag(floor) if there is one.
struct LocalProblem {
  Vector consensus;
  Vector dual;
  std::optional<Vector> floor;
  // Where the model of the agent's stored report has about minus that dual as its gradient. From
  // this, each member of a group finds a dual of its own. Absent if the dual is zero.
  std::optional<Vector> balanced_at;
  // How much of an exact Hessian goes into P.
  double share = 1;
};

// The largest difference in any parameter, relative to the parameter where that is above 1.
double RelativeDistance(const Vector& point, const Vector& target);

// The diagonal that is added to an agent's curvature in its proximal term, given the diagonal of
// an average agent's curvature. Without it, a site with few rows makes the run diverge. Every
// entry is positive.
Vector ProximalFloor(const Vector& mean_diagonal);

// The report to store when `fresh` arrives and `stored`, which may be null, was stored before.
// This is where relaxation acts, and where BFGS learns a curvature.
Report UpdateReport(const v1::Plan& plan, const Report* stored, Report fresh);

// Whether the plan's curvatures model the objective between the sites' points.
inline bool ModelsValues(const v1::Plan& plan) {
  return !plan.has_descent() && plan.rule() != v1::Plan::RULE_GROWING;
}

}  // namespace flexaladin
