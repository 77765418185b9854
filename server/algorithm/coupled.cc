#include "server/algorithm/coupled.h"

#include <utility>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "server/algorithm/quadratic_program.h"

namespace flexaladin::server {
namespace {

Index RowsOf(const AgentState& agent) { return agent.profile->custom().coupling().share_size(); }

// The multipliers minimise lambda' M lambda / 2 - R'lambda, and those of inequalities are not
// negative.
Vector FindMultipliers(const Curvature& dual_hessian, const Vector& dual_gradient,
                       const Mask& at_most) {
  const Vector zero = Vector::Zero(dual_gradient.size());
  Constraints signs = Constraints::None(zero.size());
  signs.lower = at_most.select(zero, signs.lower);
  // Rows that repeat make M singular; any solution then gives the same points.
  if (signs.empty()) return SymmetricSolver(dual_hessian).Solve(dual_gradient);
  const QpSolution best = SolveQp(Blocks(dual_hessian), -dual_gradient, zero, signs);
  return best.solved ? best.point : zero;
}

}  // namespace

void Coupled::Step(const std::vector<AgentState>& agents, const StepTerms& terms) {
  // The reports alone decide each step, so its size says nothing that the residuals do not.
  iterate_ = {.step_size = 0};
  if (!AllReported(agents)) return;
  const Index rows = RowsOf(agents.front());
  Matrix dual_hessian = Matrix::Zero(rows, rows);                // M
  Vector dual_gradient = Vector::Constant(rows, -terms.demand);  // R
  Vector magnitude = dual_gradient.cwiseAbs();
  for (const AgentState& agent : agents) {
    const auto coupling = CouplingMatrix(*agent.profile);
    const Vector share = View(agent.profile->custom().coupling().share());
    const SymmetricSolver inverse(agent.report->curvature);
    const Vector free_optimum = agent.report->point - inverse.Solve(agent.report->gradient);
    dual_gradient += coupling * free_optimum - share;
    magnitude += coupling.cwiseAbs() * free_optimum.cwiseAbs() + share.cwiseAbs();
    for (Index k = 0; k < rows; ++k)
      dual_hessian.col(k) += coupling * inverse.Solve(coupling.row(k));
  }
  const Mask at_most = InequalitiesOf(*agents.front().profile);
  const Vector multipliers =
      FindMultipliers(Curvature::Dense(dual_hessian), dual_gradient, at_most);
  const bool finite = (multipliers.array().abs() <= kMaxMagnitude).all();
  iterate_.consensus = finite ? multipliers : Vector::Zero(rows);
  const Vector excess = dual_gradient - dual_hessian * iterate_.consensus;
  const Vector unmet = at_most.select(excess.cwiseMax(0), excess);
  // What rounding may leave unmet, as a share of a row's terms. A row far smaller than the largest
  // inherits that one's rounding.
  constexpr double kRoundedShare = 1e-8;
  constexpr double kSmallestRow = 1e-3;
  if (!(unmet.array().abs() <=
        kRoundedShare * magnitude.array().max(kSmallestRow * magnitude.maxCoeff()))
           .all()) {
    iterate_.damping = 1;  // The targets miss the coupling, so agreeing with them proves nothing.
  }
}

bool Coupled::Restore(Iterate iterate, const std::vector<AgentState>& agents) {
  iterate_ = std::move(iterate);
  return !stepped() || (AllReported(agents) && iterate_.consensus.size() == RowsOf(agents.front()));
}

LocalProblem Coupled::SubproblemFor(const AgentState& agent) const {
  const auto initial_point = View(agent.profile->custom().initial_point());
  if (!stepped()) return {initial_point, Vector::Zero(initial_point.size())};
  return {Target(agent), CouplingMatrix(*agent.profile).transpose() * iterate_.consensus};
}

Vector Coupled::Target(const AgentState& agent) const {
  const Report& report = *agent.report;
  if (!stepped()) return report.point;
  const Vector dual = CouplingMatrix(*agent.profile).transpose() * iterate_.consensus;
  return report.point - SymmetricSolver(report.curvature).Solve(report.gradient + dual);
}

}  // namespace flexaladin::server
