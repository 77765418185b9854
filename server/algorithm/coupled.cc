#include "server/algorithm/coupled.h"

#include <algorithm>
#include <utility>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "server/algorithm/constraints.h"

namespace flexaladin {
namespace {

bool AllReported(const std::vector<Party>& parties) {
  return std::ranges::all_of(parties, [](const Party& party) { return party.report != nullptr; });
}

Index RowsOf(const Party& party) { return party.profile->custom().coupling().share_size(); }

}  // namespace

void Coupled::Step(const std::vector<Party>& parties, const StepTerms& terms) {
  // The reports alone decide each step, so its size says nothing that the residuals do not.
  iterate_ = {.step_size = 0};
  if (!AllReported(parties)) return;
  const Index rows = RowsOf(parties.front());
  Matrix dual_hessian = Matrix::Zero(rows, rows);                // M
  Vector dual_gradient = Vector::Constant(rows, -terms.demand);  // R
  Vector magnitude = dual_gradient.cwiseAbs();
  for (const Party& party : parties) {
    const auto coupling = CouplingMatrix(*party.profile);
    const Vector share = View(party.profile->custom().coupling().share());
    const SymmetricSolver inverse(party.report->curvature);
    const Vector free_optimum = party.report->point - inverse.Solve(party.report->gradient);
    dual_gradient += coupling * free_optimum - share;
    magnitude += coupling.cwiseAbs() * free_optimum.cwiseAbs() + share.cwiseAbs();
    for (Index k = 0; k < rows; ++k)
      dual_hessian.col(k) += coupling * inverse.Solve(coupling.row(k));
  }
  // Rows that repeat make M singular; any solution then gives the same points.
  const Vector multipliers = SymmetricSolver(Curvature::Dense(dual_hessian)).Solve(dual_gradient);
  const bool finite = (multipliers.array().abs() <= kMaxMagnitude).all();
  iterate_.consensus = finite ? multipliers : Vector::Zero(rows);
  const Vector unmet = dual_gradient - dual_hessian * iterate_.consensus;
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

bool Coupled::Restore(Iterate iterate, const std::vector<Party>& parties) {
  iterate_ = std::move(iterate);
  return !stepped() ||
         (AllReported(parties) && iterate_.consensus.size() == RowsOf(parties.front()));
}

LocalProblem Coupled::Pose(const Party& party) const {
  const auto initial_point = View(party.profile->custom().initial_point());
  if (!stepped()) return {initial_point, Vector::Zero(initial_point.size())};
  return {Target(party), CouplingMatrix(*party.profile).transpose() * iterate_.consensus};
}

Vector Coupled::Target(const Party& party) const {
  const Report& report = *party.report;
  if (!stepped()) return report.point;
  const Vector dual = CouplingMatrix(*party.profile).transpose() * iterate_.consensus;
  return report.point - SymmetricSolver(report.curvature).Solve(report.gradient + dual);
}

}  // namespace flexaladin
