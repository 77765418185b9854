// How an agent that does not `evaluate`, such as one of the first release, is made to give an
// Evaluation all the same: a huge proximal term holds it at the point, and it reports there.
#pragma once

#include "common/net/wire.h"
#include "common/util/status.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin {

// Makes a request hold its agent at the consensus, which must be set.
inline void HoldAtConsensus(v1::RoundRequest* request) {
  constexpr double kRigidFloor = 1e60;
  const Index n = request->consensus_size();
  EncodeVector(Vector::Zero(n), request->mutable_dual());
  EncodeVector(Vector::Constant(n, kRigidFloor), request->mutable_proximal_floor());
}

// What the answer to such a request says of a smooth objective at `asked`. An agent whose objective
// is not finite there reports elsewhere.
inline absl::StatusOr<v1::Evaluation> EvaluationFromHeldReport(const v1::Report& wire,
                                                               const Vector& asked) {
  constexpr double kNearEnoughForModel = 1e-6;
  ASSIGN_OR_RETURN(const Report report, DecodeReport(wire, asked.size()));
  v1::Evaluation evaluation;
  EncodeVector(asked, evaluation.mutable_point());
  if (!(RelativeDistance(report.point, asked) <= kNearEnoughForModel)) return evaluation;
  evaluation.set_value(report.ValueAt(asked));
  EncodeVector(report.GradientAt(asked), evaluation.mutable_gradient());
  *evaluation.mutable_hessian() = wire.curvature();
  return evaluation;
}

}  // namespace flexaladin
