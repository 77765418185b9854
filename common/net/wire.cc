#include "common/net/wire.h"

#include <algorithm>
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

// The form's `count` numbers, with those that the runs leave out put back.
absl::StatusOr<Vector> DecodeRuns(const v1::Curvature& wire, Index count) {
  ASSIGN_OR_RETURN(const Vector given,
                   DecodeVector(wire.values(), wire.values_size(), "the curvature"));
  Vector values = Vector::Zero(count);
  Index next = 0;
  Index used = 0;
  for (int k = 0; k + 1 < wire.runs_size(); k += 2) {
    const Index length = wire.runs(k + 1);
    next += wire.runs(k);
    if (next + length > count || used + length > given.size())
      return Invalid("the curvature's runs go past its end, or past its values");
    values.segment(next, length) = given.segment(used, length);
    next += length;
    used += length;
  }
  if (wire.runs_size() % 2 != 0 || used < given.size())
    return Invalid("the curvature's runs do not place all of its values");
  return values;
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

void EncodeCurvature(const Curvature& curvature, v1::Curvature* wire, Zeros zeros) {
  wire->Clear();
  wire->set_form(EncodeForm(curvature.form()));
  const Vector& values = curvature.values();
  const double* const end = values.data() + values.size();
  if (zeros == Zeros::kWritten || std::find(values.data(), end, 0.0) == end) {
    EncodeVector(values, wire->mutable_values());
    return;
  }
  for (const double* next = values.data(); next != end;) {
    const double* const first = std::find_if(next, end, [](double value) { return value != 0; });
    const double* const last = std::find(first, end, 0.0);
    wire->add_runs(first - next);
    wire->add_runs(last - first);
    wire->mutable_values()->Add(first, last);
    next = last;
  }
}

void EncodeReport(const Report& report, v1::Report* wire, Zeros zeros) {
  EncodeVector(report.point, wire->mutable_point());
  EncodeVector(report.gradient, wire->mutable_gradient());
  EncodeCurvature(report.curvature, wire->mutable_curvature(), zeros);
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
  const Index count = Curvature::ValueCount(form, dimension);
  ASSIGN_OR_RETURN(Vector values, wire.runs().empty()
                                      ? DecodeVector(wire.values(), count, "the curvature")
                                      : DecodeRuns(wire, count));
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
