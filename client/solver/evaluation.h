#pragma once

#include "absl/status/statusor.h"
#include "client/solver/checked_objective.h"
#include "flexaladin/v1/evaluation.pb.h"

namespace flexaladin::client {

// The answer that evaluation.proto specifies. A point where the objective is not finite is no
// error.
absl::StatusOr<v1::Evaluation> EvaluateOnRequest(const CheckedObjective& objective,
                                                 const v1::EvaluationRequest& request,
                                                 const Vector& point, const Vector& start);

}  // namespace flexaladin::client
