#include "server/algorithm/coupled.h"

#include <map>
#include <string>
#include <utility>
#include <vector>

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

// FT-ALADIN with its step in closed form. The agents' curvatures must be positive definite.
class Coupled final : public Method {
 public:
  // Does nothing until every agent has reported.
  void Step(const std::vector<AgentState>& agents, const StepTerms& terms) override {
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
    // What rounding may leave unmet, as a share of a row's terms. A row far smaller than the
    // largest inherits that one's rounding.
    constexpr double kRoundedShare = 1e-8;
    constexpr double kSmallestRow = 1e-3;
    if (!(unmet.array().abs() <=
          kRoundedShare * magnitude.array().max(kSmallestRow * magnitude.maxCoeff()))
             .all()) {
      iterate_.damping = 1;  // The targets miss the coupling, so agreeing with them proves nothing.
    }
  }

  bool Restore(Iterate iterate, const std::vector<AgentState>& agents) override {
    iterate_ = std::move(iterate);
    return !stepped() ||
           (AllReported(agents) && iterate_.consensus.size() == RowsOf(agents.front()));
  }

  LocalProblem SubproblemFor(const AgentState& agent) const override {
    const auto initial_point = View(agent.profile->custom().initial_point());
    if (!stepped()) return {initial_point, Vector::Zero(initial_point.size())};
    return {Target(agent), CouplingMatrix(*agent.profile).transpose() * iterate_.consensus};
  }

  Vector Target(const AgentState& agent) const override {
    const Report& report = *agent.report;
    if (!stepped()) return report.point;
    const Vector dual = CouplingMatrix(*agent.profile).transpose() * iterate_.consensus;
    return report.point - SymmetricSolver(report.curvature).Solve(report.gradient + dual);
  }

 private:
  bool stepped() const { return iterate_.consensus.size() > 0; }
};

// FT-ALADIN with the agents' bounds in its step, which is then a quadratic programme. Their
// curvatures may be singular, or zero.
class Constrained final : public Method {
 public:
  // Does nothing until every agent has reported. If the programme has no solution, the agents stay
  // where they are, and the step counts as damped.
  void Step(const std::vector<AgentState>& agents, const StepTerms& terms) override {
    // The reports alone decide each step, so its size says nothing that the residuals do not.
    iterate_ = {.step_size = 0};
    if (!AllReported(agents)) return;
    Vector points(Locate(agents));
    Vector gradients(points.size());
    Blocks curvatures;
    for (const AgentState& agent : agents) {
      points.segment(curvatures.dimension(), agent.report->point.size()) = agent.report->point;
      gradients.segment(curvatures.dimension(), agent.report->point.size()) =
          agent.report->gradient;
      curvatures.Append(agent.report->curvature);
    }
    const Constraints constraints = ConstraintsOf(ProfilesOf(agents), terms.demand);
    QpSolution step = SolveQp(curvatures, gradients, points, constraints);
    if (!step.solved || !(step.multipliers.array().abs() <= kMaxMagnitude).all()) {
      step = {.point = points, .multipliers = Vector::Zero(constraints.rows.rows())};
      iterate_.damping = 1;
    }
    iterate_.targets = std::move(step.point);
    iterate_.consensus = std::move(step.multipliers);
  }

  bool Restore(Iterate iterate, const std::vector<AgentState>& agents) override {
    iterate_ = std::move(iterate);
    if (!stepped()) return iterate_.consensus.size() == 0;
    return AllReported(agents) && iterate_.targets.size() == Locate(agents) &&
           iterate_.consensus.size() == CouplingMatrix(*agents.front().profile).rows();
  }

  LocalProblem SubproblemFor(const AgentState& agent) const override {
    const v1::CustomProfile& custom = agent.profile->custom();
    if (!stepped())
      return {View(custom.initial_point()), Vector::Zero(custom.initial_point_size())};
    LocalProblem problem{Target(agent),
                         CouplingMatrix(*agent.profile).transpose() * iterate_.consensus};
    // A linear cost has no curvature to take a floor from. It gets the one at which its slope and
    // its price would move it across all its range.
    const Vector forces =
        agent.report->gradient.cwiseAbs() +
        CouplingMatrix(*agent.profile).cwiseAbs().transpose() * iterate_.consensus.cwiseAbs();
    Vector range = problem.consensus.cwiseAbs();
    if (!custom.lower().empty()) {
      const Vector width = View(custom.upper()) - View(custom.lower());
      range = width.array().isFinite().select(width, range);
    }
    const Vector borrowed = (range.array() > 0).select(forces.cwiseQuotient(range), 0);
    problem.floor = ProximalFloor(agent.report->curvature.ToDiagonal().cwiseMax(borrowed))
                        .cwiseMin(kMaxMagnitude);
    return problem;
  }

  Vector Target(const AgentState& agent) const override {
    if (!stepped()) return agent.report->point;
    return iterate_.targets.segment(firsts_.at(agent.name), agent.report->point.size());
  }

 private:
  bool stepped() const { return iterate_.targets.size() > 0; }
  // Gives the number of all their parameters.
  Index Locate(const std::vector<AgentState>& agents) {
    firsts_.clear();
    Index first = 0;
    for (const AgentState& agent : agents) {
      firsts_[agent.name] = first;
      first += agent.profile->custom().initial_point_size();
    }
    return first;
  }

  // For each agent's name, the index of its first parameter among the targets.
  std::map<std::string, Index> firsts_;
};

}  // namespace

std::unique_ptr<Method> MakeCoupledMethod(const v1::Plan& plan) {
  if (plan.quadratic_program()) return std::make_unique<Constrained>();
  return std::make_unique<Coupled>();
}

}  // namespace flexaladin::server
