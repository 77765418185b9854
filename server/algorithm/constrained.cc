#include "server/algorithm/constrained.h"

#include <cmath>
#include <utility>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "server/algorithm/quadratic_program.h"

namespace flexaladin {

Index Constrained::Locate(const std::vector<Party>& parties) {
  firsts_.clear();
  Index first = 0;
  for (const Party& party : parties) {
    firsts_[party.name] = first;
    first += party.profile->custom().initial_point_size();
  }
  return first;
}

void Constrained::Step(const std::vector<Party>& parties, const StepTerms& terms) {
  // The reports alone decide each step, so its size says nothing that the residuals do not.
  iterate_ = {.step_size = 0};
  if (!AllReported(parties)) return;
  Vector points(Locate(parties));
  Vector gradients(points.size());
  Blocks curvatures;
  for (const Party& party : parties) {
    points.segment(curvatures.dimension(), party.report->point.size()) = party.report->point;
    gradients.segment(curvatures.dimension(), party.report->point.size()) = party.report->gradient;
    curvatures.Append(party.report->curvature);
  }
  const Constraints constraints = ConstraintsOf(ProfilesOf(parties), terms.demand);
  QpSolution step = SolveQp(curvatures, gradients, points, constraints);
  if (!step.solved || !(step.multipliers.array().abs() <= kMaxMagnitude).all()) {
    step = {.point = points, .multipliers = Vector::Zero(constraints.rows.rows())};
    iterate_.damping = 1;
  }
  iterate_.targets = std::move(step.point);
  iterate_.consensus = std::move(step.multipliers);
}

bool Constrained::Restore(Iterate iterate, const std::vector<Party>& parties) {
  iterate_ = std::move(iterate);
  if (!stepped()) return iterate_.consensus.size() == 0;
  return AllReported(parties) && iterate_.targets.size() == Locate(parties) &&
         iterate_.consensus.size() == CouplingMatrix(*parties.front().profile).rows();
}

LocalProblem Constrained::Pose(const Party& party) const {
  const v1::CustomProfile& custom = party.profile->custom();
  if (!stepped()) return {View(custom.initial_point()), Vector::Zero(custom.initial_point_size())};
  LocalProblem problem{Target(party),
                       CouplingMatrix(*party.profile).transpose() * iterate_.consensus};
  // A linear cost has no curvature to take a floor from. It gets the one at which its slope and
  // its price would move it across all its range.
  const Vector forces =
      party.report->gradient.cwiseAbs() +
      CouplingMatrix(*party.profile).cwiseAbs().transpose() * iterate_.consensus.cwiseAbs();
  Vector range = problem.consensus.cwiseAbs();
  if (!custom.lower().empty()) {
    const Vector width = View(custom.upper()) - View(custom.lower());
    range = width.array().isFinite().select(width, range);
  }
  const Vector borrowed = (range.array() > 0).select(forces.cwiseQuotient(range), 0);
  problem.floor = ProximalFloor(party.report->curvature.ToDiagonal().cwiseMax(borrowed))
                      .cwiseMin(kMaxMagnitude);
  return problem;
}

Vector Constrained::Target(const Party& party) const {
  if (!stepped()) return party.report->point;
  return iterate_.targets.segment(firsts_.at(party.name), party.report->point.size());
}

}  // namespace flexaladin
