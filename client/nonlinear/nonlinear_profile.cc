#include "client/nonlinear/nonlinear_profile.h"

#include <algorithm>
#include <bit>

#include "client/nonlinear/nonlinear_program.h"
#include "client/solver/local_solver.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/hash.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// Other data give other values and slopes. The point is moved unevenly, since at a flat start many
// of the data have no effect.
absl::StatusOr<std::string> FingerprintOf(const NonlinearProgram& program, const Vector& start) {
  const Vector moves = Vector::NullaryExpr(start.size(), [&](Index j) {
    return 1e-4 * static_cast<double>(1 + j % 7) * std::max(std::abs(start[j]), 1e-3);
  });
  ASSIGN_OR_RETURN(const ConstrainedSample at, program.functions().Evaluate(start + moves));
  StableHash hash;
  for (const Vector& numbers : {at.gradient, program.Rows(at), Vector(program.Jacobian(at) * moves),
                                Vector(Vector::Constant(1, at.value))}) {
    for (const double number : numbers) hash.Add(std::bit_cast<uint64_t>(number));
  }
  return absl::StrCat(absl::Hex(hash.value()));
}

}  // namespace

absl::StatusOr<v1::Profile> ProfileConstrained(const ConstrainedObjective& objective) {
  ASSIGN_OR_RETURN(const NonlinearProgram program, NonlinearProgram::Create(&objective));
  const ConstrainedSample& start = program.near_start();
  if (objective.IsStochastic() || !TakesDifferences(objective, start.point))
    return Failed("an objective with constraints must be smooth, and cannot be stochastic");
  v1::Profile profile;
  ASSIGN_OR_RETURN(*profile.mutable_fingerprint(), FingerprintOf(program, start.point));
  v1::NonlinearProfile* const nonlinear = profile.mutable_custom()->mutable_nonlinear();
  nonlinear->set_constrained(true);
  ASSIGN_OR_RETURN(const double size, program.ObjectiveSize(start));
  nonlinear->set_objective_size(std::min(size, kMaxMagnitude));
  for (const SharedVariable& each : program.functions().shared()) nonlinear->add_shared(each.name);
  const Index coupling_rows = program.link_rows() - nonlinear->shared_size();
  for (const bool at_most : program.inequalities().tail(coupling_rows))
    nonlinear->add_coupling_at_most(at_most);
  EncodeVector(program.own_link_units(), nonlinear->mutable_units());
  return profile;
}

}  // namespace flexaladin::client
