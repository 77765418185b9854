// Conversions between numbers in memory and in messages. Decoding trusts nothing.
#pragma once

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/math/report.h"
#include "flexaladin/v1/report.pb.h"

namespace flexaladin {

using WireVector = google::protobuf::RepeatedField<double>;

void EncodeVector(const Vector& vector, WireVector* wire);

// Only a peer that `accepts_runs` can do without a curvature's zeros.
enum class Zeros { kWritten, kLeftOut };
void EncodeCurvature(const Curvature& curvature, v1::Curvature* wire,
                     Zeros zeros = Zeros::kWritten);
void EncodeReport(const Report& report, v1::Report* wire, Zeros zeros = Zeros::kWritten);

v1::Curvature::Form EncodeForm(Curvature::Form form);
absl::StatusOr<Curvature::Form> DecodeForm(v1::Curvature::Form wire);

// A vector over numbers that have been checked already.
inline Eigen::Map<const Vector> View(const WireVector& wire) { return {wire.data(), wire.size()}; }

// Fails unless there are `size` numbers within kMaxMagnitude. The error calls them `what`.
absl::StatusOr<Vector> DecodeVector(const WireVector& wire, Index size, absl::string_view what);

// Decodes a symmetric matrix, which may be indefinite.
absl::StatusOr<Curvature> DecodeSymmetric(const v1::Curvature& wire, Index dimension);

// The next two functions fail unless every rule in report.proto is met.
absl::StatusOr<Curvature> DecodeCurvature(const v1::Curvature& wire, Index dimension);
absl::StatusOr<Report> DecodeReport(const v1::Report& wire, Index dimension);

// Equality for messages without map fields, which is all of this protocol's.
bool SameMessage(const google::protobuf::MessageLite& a, const google::protobuf::MessageLite& b);

}  // namespace flexaladin
