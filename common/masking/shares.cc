#include "common/masking/shares.h"

#include <algorithm>
#include <cmath>

#include "common/masking/fixed_point.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// The places in an evaluation's arrays "value" and "audit".
enum ValuePlace { kValue, kSquaredValue, kStartValue, kValuePlaces };
enum AuditPlace { kSquaredNoise, kHessianError, kNoisy, kContradicted, kKinked, kAuditPlaces };

Index CurvatureLength(const v1::RoundRequest& request) {
  const absl::StatusOr<Curvature::Form> form = DecodeForm(request.masking().form());
  return form.ok() ? Curvature::ValueCount(*form, request.consensus_size()) : 0;
}

absl::StatusOr<Curvature> InAskedForm(const Curvature& curvature, const v1::Masking& masking) {
  ASSIGN_OR_RETURN(const Curvature::Form form, DecodeForm(masking.form()));
  if (form == curvature.form()) return curvature;
  const Index n = curvature.dimension();
  if (form < curvature.form() || Curvature::ValueCount(form, n) > masking.numbers())
    return Failed("the objective's curvature does not have the form that its group must send");
  return Curvature::FromValues(form, n, Vector::Zero(Curvature::ValueCount(form, n))) += curvature;
}

void SetCurvature(const Vector& values, const v1::Masking& masking, v1::Curvature* wire) {
  wire->set_form(masking.form());
  EncodeVector(values, wire->mutable_values());
}

void SetReport(const Arrays& totals, const v1::RoundRequest& request, const v1::Plan& plan,
               v1::RoundAnswer* answer) {
  v1::Report* const report = answer->mutable_report();
  *report->mutable_point() = request.consensus();
  report->set_value(totals.at("value")[0]);
  EncodeVector(totals.at("gradient"), report->mutable_gradient());
  SetCurvature(totals.at("curvature"), request.masking(), report->mutable_curvature());
  answer->mutable_scatter()->set_distance(std::sqrt(totals.at("distance")[0]));
  if (plan.algorithm() != v1::Plan::ALGORITHM_FEDAVG) return;
  // Each gradient is B (y - x), with a scalar B in proportion to the member's rows.
  EncodeVector(View(request.consensus()) - totals.at("gradient") / totals.at("curvature")[0],
               report->mutable_point());
  std::ranges::fill(*report->mutable_gradient(), 0);
}

void SetEvaluation(const Arrays& totals, const v1::RoundRequest& request, v1::RoundAnswer* answer) {
  v1::Evaluation* const evaluation = answer->mutable_evaluation();
  *evaluation->mutable_point() = request.consensus();
  const Vector& value = totals.at("value");
  const Vector& gradient = totals.at("gradient");
  const auto usable = [](const Vector& all) { return (all.array().abs() <= kMaxMagnitude).all(); };
  if (!usable(Single(value[kValue])) || !usable(gradient) || !usable(totals.at("hessian"))) return;
  evaluation->set_value(value[kValue]);
  if (usable(Single(value[kStartValue]))) evaluation->set_start_value(value[kStartValue]);
  EncodeVector(gradient, evaluation->mutable_gradient());
  if (request.evaluation().hessian())
    SetCurvature(totals.at("hessian"), request.masking(), evaluation->mutable_hessian());

  // A square can be out of range where its number is not.
  const auto root = [](double square) {
    return square >= 0 ? std::min(std::sqrt(square), kMaxMagnitude) : 0;
  };
  answer->mutable_scatter()->set_size(root(value[kSquaredValue]));
  EncodeVector(totals.at("squares").unaryExpr(root), answer->mutable_scatter()->mutable_slopes());
  const Vector& found = totals.at("audit");
  v1::Audit* const audit = evaluation->mutable_audit();
  audit->set_noise(root(found[kSquaredNoise]));
  audit->set_hessian_error(std::fmin(found[kHessianError], kMaxMagnitude));
  audit->set_noisy(found[kNoisy] > 0);
  if (found[kContradicted] > 0) audit->mutable_contradiction();
  if (found[kKinked] > 0) audit->set_kink(0);
}

}  // namespace

absl::StatusOr<Arrays> ShareOfReport(const Report& report, const v1::RoundRequest& request,
                                     const v1::Plan& plan) {
  const Vector consensus = View(request.consensus());
  ASSIGN_OR_RETURN(Curvature curvature, InAskedForm(report.curvature, request.masking()));
  // This margin outweighs all that is cut from a row. So the matrix stays positive semidefinite,
  // and an entry that is too small for the words shows as small, and not as 0.
  const double margin = FixedPoint::Resolution(static_cast<int>(request.masking().words())) *
                        static_cast<double>(consensus.size());
  const Vector margins = margin * (curvature.ToDiagonal().array() > 0).cast<double>();
  curvature += curvature.form() == Curvature::Form::kScalar
                   ? Curvature::Scalar(consensus.size(), margins[0])
                   : Curvature::Diagonal(margins);
  const double distance = std::max(report.lag, RelativeDistance(report.point, consensus));
  const double value = ModelsValues(plan) ? report.ValueAt(consensus) : report.value;
  // Any distance this large says the same, and a larger one could be out of range.
  constexpr double kFar = 1e6;
  Arrays arrays = {{"value", Single(value)},
                   {"gradient", report.GradientAt(consensus)},
                   {"distance", Single(std::pow(std::min(distance, kFar), 2))}};
  arrays["curvature"] = curvature.values();  // The list above would copy it twice.
  return arrays;
}

absl::StatusOr<Arrays> ShareOfEvaluation(const v1::Evaluation& evaluation,
                                         const v1::RoundRequest& request) {
  Arrays arrays;
  const ArrayLengths lengths = ShareLengths(request);
  if (NumbersIn(lengths) >= request.masking().numbers())
    return Invalid("the request has no room for an evaluation");
  // Zeros would leave the sum of the other members open.
  for (const auto& [name, length] : lengths) arrays[name] = Vector::Constant(length, NAN);
  if (!evaluation.has_value() || View(evaluation.point()) != View(request.consensus()))
    return arrays;
  Vector& value = arrays["value"];
  value[kValue] = evaluation.value();
  value[kSquaredValue] = evaluation.value() * evaluation.value();
  if (evaluation.has_start_value()) value[kStartValue] = evaluation.start_value();
  arrays["gradient"] = View(evaluation.gradient());
  // With the sum of the sizes, the sum would give one of three members' entries away.
  arrays["squares"] = View(evaluation.gradient()).cwiseAbs2();
  if (request.evaluation().hessian()) {
    ASSIGN_OR_RETURN(const Curvature own,
                     DecodeSymmetric(evaluation.hessian(), request.consensus_size()));
    ASSIGN_OR_RETURN(const Curvature hessian, InAskedForm(own, request.masking()));
    arrays["hessian"] = hessian.values();
  }
  const v1::Audit& audit = evaluation.audit();
  Vector& found = arrays["audit"];
  found[kSquaredNoise] = audit.noise() * audit.noise();
  found[kHessianError] = audit.hessian_error();
  found[kNoisy] = audit.noisy() ? 1 : 0;
  found[kContradicted] = audit.has_contradiction() ? 1 : 0;
  found[kKinked] = audit.has_kink() ? 1 : 0;
  return arrays;
}

ArrayLengths ShareLengths(const v1::RoundRequest& request) {
  const Index n = request.consensus_size();
  if (!request.has_evaluation())
    return {
        {"value", 1}, {"gradient", n}, {"curvature", CurvatureLength(request)}, {"distance", 1}};
  return {{"value", kValuePlaces},
          {"gradient", n},
          {"squares", n},
          {"hessian", CurvatureLength(request)},
          {"audit", kAuditPlaces}};
}

v1::RoundAnswer AnswerFrom(const Arrays& totals, const v1::RoundRequest& request,
                           const v1::Plan& plan) {
  v1::RoundAnswer answer;
  if (request.has_sum()) {
    EncodeArrays(totals, answer.mutable_arrays());
  } else if (request.has_evaluation()) {
    SetEvaluation(totals, request, &answer);
  } else {
    SetReport(totals, request, plan, &answer);
  }
  return answer;
}

}  // namespace flexaladin
