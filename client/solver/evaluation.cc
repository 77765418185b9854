#include "client/solver/evaluation.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "client/solver/differences.h"
#include "client/solver/local_solver.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// Whether the objective's own Hessian agrees with the measured one, and so is the more accurate.
bool AgreesWithDifferences(const Curvature& own, const Curvature& measured, double error) {
  constexpr double kLeastError = 1e-5;
  constexpr double kMostError = 1e-2;
  const Vector roots = own.ToDiagonal().cwiseAbs().cwiseSqrt();
  const Matrix slack = std::clamp(10 * error, kLeastError, kMostError) * roots * roots.transpose();
  return ((own.ToMatrix() - measured.ToMatrix()).array().abs() <= slack.array()).all();
}

}  // namespace

absl::StatusOr<v1::Evaluation> EvaluateOnRequest(const CheckedObjective& objective,
                                                 const v1::EvaluationRequest& request,
                                                 const Vector& point, const Vector& start) {
  const Sample at = objective.Evaluate(point);
  v1::Evaluation answer;
  EncodeVector(at.point, answer.mutable_point());
  if (!at.usable()) return answer;
  std::optional<Curvature> hessian;
  if (request.hessian()) {
    ASSIGN_OR_RETURN(hessian, objective.OwnHessian(at.point));
  }
  if (TakesDifferences(objective.raw(), at.point) &&
      (request.audit() || (request.hessian() && !hessian))) {
    Differences found =
        Differentiate(objective, at, request.hessian() && at.point.size() <= kMostForDifferences);
    if (found.hessian && hessian &&
        AgreesWithDifferences(*hessian, *found.hessian, found.audit.hessian_error())) {
      found.audit.clear_hessian_error();
    } else if (found.hessian) {
      hessian = std::move(found.hessian);
    }
    *answer.mutable_audit() = std::move(found.audit);
  }
  if (hessian && !(hessian->values().array().abs() <= kMaxMagnitude).all()) {
    answer.clear_audit();
    return answer;
  }
  if (hessian) EncodeCurvature(*hessian, answer.mutable_hessian());
  answer.set_value(at.value);
  EncodeVector(at.gradient, answer.mutable_gradient());
  if (const Sample first = objective.Evaluate(start); first.usable())
    answer.set_start_value(first.value);
  return answer;
}

}  // namespace flexaladin::client
