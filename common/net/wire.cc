#include "common/net/wire.h"

#include <cmath>
#include <utility>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

using Form = Curvature::Form;

absl::Status CheckNumber(double number, absl::string_view what) {
  if (std::abs(number) <= kMaxMagnitude) return absl::OkStatus();
  if (std::isnan(number)) return Invalid(what, " holds NaN");
  if (std::isinf(number)) return Invalid(what, " holds infinity");
  return Invalid(what, " holds a number larger than ", kMaxMagnitude);
}

}  // namespace

v1::Curvature::Form EncodeForm(Form form) {
  if (form == Form::kScalar) return v1::Curvature::FORM_SCALAR;
  return form == Form::kDiagonal ? v1::Curvature::FORM_DIAGONAL : v1::Curvature::FORM_DENSE;
}

absl::StatusOr<Form> DecodeForm(v1::Curvature::Form wire) {
  for (const Form form : {Form::kScalar, Form::kDiagonal, Form::kDense}) {
    if (EncodeForm(form) == wire) return form;
  }
  return Invalid("the curvature has the unknown form ", wire);
}

void EncodeVector(const Vector& vector, WireVector* wire) {
  wire->Assign(vector.data(), vector.data() + vector.size());
}

void EncodeCurvature(const Curvature& curvature, v1::Curvature* wire) {
  wire->set_form(EncodeForm(curvature.form()));
  EncodeVector(curvature.values(), wire->mutable_values());
}

void EncodeReport(const Report& report, v1::Report* wire) {
  EncodeVector(report.point, wire->mutable_point());
  EncodeVector(report.gradient, wire->mutable_gradient());
  EncodeCurvature(report.curvature, wire->mutable_curvature());
  wire->set_value(report.value);
}

absl::StatusOr<Vector> DecodeVector(const WireVector& wire, Index size, absl::string_view what) {
  if (wire.size() != size) return Invalid(what, " has length ", wire.size(), " instead of ", size);
  for (const double number : wire) {
    if (!(std::abs(number) <= kMaxMagnitude)) return CheckNumber(number, what);
  }
  return Vector(View(wire));
}

absl::StatusOr<Curvature> DecodeSymmetric(const v1::Curvature& wire, Index dimension) {
  ASSIGN_OR_RETURN(const Form form, DecodeForm(wire.form()));
  if (form == Form::kDense && dimension > kMaxDenseDimension) {
    return Invalid("a dense curvature of dimension ", dimension, " is over the limit of ",
                   kMaxDenseDimension);
  }
  ASSIGN_OR_RETURN(
      Vector values,
      DecodeVector(wire.values(), Curvature::ValueCount(form, dimension), "the curvature"));
  return Curvature::FromValues(form, dimension, std::move(values));
}

absl::StatusOr<Curvature> DecodeCurvature(const v1::Curvature& wire, Index dimension) {
  ASSIGN_OR_RETURN(Curvature curvature, DecodeSymmetric(wire, dimension));
  if (!IsPositiveSemidefinite(curvature)) {
    return Invalid("the curvature is indefinite, and must be positive semidefinite");
  }
  return curvature;
}

absl::StatusOr<Report> DecodeReport(const v1::Report& wire, Index dimension) {
  Report report;
  report.value = wire.value();
  RETURN_IF_ERROR(CheckNumber(report.value, "the value"));
  ASSIGN_OR_RETURN(report.point, DecodeVector(wire.point(), dimension, "the point"));
  ASSIGN_OR_RETURN(report.gradient, DecodeVector(wire.gradient(), dimension, "the gradient"));
  ASSIGN_OR_RETURN(report.curvature, DecodeCurvature(wire.curvature(), dimension));
  return report;
}

bool SameMessage(const google::protobuf::MessageLite& a, const google::protobuf::MessageLite& b) {
  return a.SerializeAsString() == b.SerializeAsString();
}

}  // namespace flexaladin
