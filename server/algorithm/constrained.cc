#include "server/algorithm/constrained.h"

#include <utility>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "server/algorithm/quadratic_program.h"

namespace flexaladin::server {

Index Constrained::Locate(const std::vector<AgentState>& agents) {
  firsts_.clear();
  Index first = 0;
  for (const AgentState& agent : agents) {
    firsts_[agent.name] = first;
    first += agent.profile->custom().initial_point_size();
  }
  return first;
}

void Constrained::Step(const std::vector<AgentState>& agents, const StepTerms& terms) {
  // The reports alone decide each step, so its size says nothing that the residuals do not.
  iterate_ = {.step_size = 0};
  if (!AllReported(agents)) return;
  Vector points(Locate(agents));
  Vector gradients(points.size());
  Blocks curvatures;
  for (const AgentState& agent : agents) {
    points.segment(curvatures.dimension(), agent.report->point.size()) = agent.report->point;
    gradients.segment(curvatures.dimension(), agent.report->point.size()) = agent.report->gradient;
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

bool Constrained::Restore(Iterate iterate, const std::vector<AgentState>& agents) {
  iterate_ = std::move(iterate);
  if (!stepped()) return iterate_.consensus.size() == 0;
  return AllReported(agents) && iterate_.targets.size() == Locate(agents) &&
         iterate_.consensus.size() == CouplingMatrix(*agents.front().profile).rows();
}

LocalProblem Constrained::SubproblemFor(const AgentState& agent) const {
  const v1::CustomProfile& custom = agent.profile->custom();
  if (!stepped()) return {View(custom.initial_point()), Vector::Zero(custom.initial_point_size())};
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

Vector Constrained::Target(const AgentState& agent) const {
  if (!stepped()) return agent.report->point;
  return iterate_.targets.segment(firsts_.at(agent.name), agent.report->point.size());
}

}  // namespace flexaladin::server
