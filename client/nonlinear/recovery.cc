#include "client/nonlinear/recovery.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "client/nonlinear/newton_system.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// The report, with what the local problem adds to it.
struct LocalModel {
  // The largest of the errors in the local problem's KKT conditions.
  double error = 0;
  Vector displacement;
};

absl::StatusOr<LocalModel> SolveLocalModel(const NewtonSystem& system, const Vector& lost_values,
                                           const Vector& lost_multipliers) {
  constexpr double kProximalWeight = 1e5;
  ASSIGN_OR_RETURN(const v1::CondensedReport report, system.Condense());
  LocalModel model{.error = std::max(report.violation(), MeanComplementarity(system.iterate()))};
  const Index links = lost_values.size();
  if (links == 0) return model;
  ASSIGN_OR_RETURN(const Curvature curvature, DecodeSymmetric(report.curvature(), links));
  Matrix lower = curvature.ToMatrix().triangularView<Eigen::Lower>();
  lower.diagonal().array() += kProximalWeight;
  ASSIGN_OR_RETURN(const SparseLdlt factors, SparseLdlt::Factor(lower.sparseView(), links, 0));
  const Vector pull = lost_multipliers + kProximalWeight * (View(report.values()) - lost_values);
  ASSIGN_OR_RETURN(model.displacement, factors.Solve(-View(report.gradient()) - pull));
  model.error = std::max(model.error, model.displacement.cwiseAbs().maxCoeff());
  return model;
}

}  // namespace

absl::StatusOr<SiteIterate> RecoverIterate(const NonlinearProgram& program,
                                           const BarrierProblem& problem,
                                           const v1::NonlinearRequest::Recovery& lost) {
  constexpr int kMostSteps = 60;
  // Nearer the boundary, an iterate that is a little off would block the other sites' steps.
  constexpr double kLeastBarrier = 1e-6;
  const Index links = program.link_rows();
  ASSIGN_OR_RETURN(const Vector values, DecodeVector(lost.values(), links, "the lost values"));
  ASSIGN_OR_RETURN(const Vector multipliers,
                   DecodeVector(lost.multipliers(), links, "the lost multipliers"));
  const BarrierProblem local{.objective_weight = problem.objective_weight,
                             .least_barrier = std::clamp(lost.barrier(), kLeastBarrier, 1.0)};
  ASSIGN_OR_RETURN(SiteIterate next, FirstIterate(program, local, program.initial_point()));
  SiteIterate best = next;
  double least_error = INFINITY;
  const auto step = [&]() -> absl::Status {
    ASSIGN_OR_RETURN(const NewtonSystem system, NewtonSystem::At(&program, next));
    ASSIGN_OR_RETURN(const LocalModel model, SolveLocalModel(system, values, multipliers));
    if (model.error < least_error) {
      least_error = model.error;
      best = system.iterate();
    }
    ASSIGN_OR_RETURN(next, system.Step(model.displacement, 1, local));
    return absl::OkStatus();
  };
  for (int k = 0; k < kMostSteps && least_error > 2 * local.least_barrier; ++k) {
    const absl::Status stepped = step();
    if (absl::IsOutOfRange(stepped)) break;
    RETURN_IF_ERROR(stepped);
  }
  return Restate(program, problem, std::move(best), /*reset_duals=*/true);
}

}  // namespace flexaladin::client
