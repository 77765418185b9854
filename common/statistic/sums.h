#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/sum.pb.h"

namespace flexaladin {

using Arrays = std::map<std::string, Vector>;
using ArrayLengths = std::map<std::string, Index>;
using WireArrays = google::protobuf::RepeatedPtrField<v1::NamedArray>;

// What to keep of totals that are large. Its arrays have other names than theirs.
struct Reduction {
  ArrayLengths lengths;
  std::function<Arrays(const Arrays& totals)> of;
};

// One sum, as the coordinator asks for it. Sites count in order of name.
struct SumQuery {
  // How far a minimisation by sums has come.
  struct Progress {
    // The objective and the residual for the log of the rounds, which are NaN at first.
    double objective;
    double residual;
  };

  // The part and the points of the SumRequest.
  std::string part;
  std::vector<Vector> points;
  // The arrays of one site's answer.
  ArrayLengths lengths;
  // Whether each site has a point of its own, and their answers follow one another unadded.
  bool apart = false;
  // Empty, or for each point a site whose numbers do not count, or -1. The points' numbers then
  // have equal lengths.
  std::vector<int> without;
  // If set, the sum moves the estimate, and so its polls count as rounds.
  std::optional<Progress> progress;
  // If set, the answer is this reduction of the totals.
  std::optional<Reduction> reduction;
};

// Gives the sites' totals, or an error that the statistic must return at once. Until the sites have
// answered, that error is "pending", and the statistic is run again from its start when they have.
using SumOverSites = std::function<absl::StatusOr<Arrays>(const SumQuery&)>;

// Fails if the query or its answer could not be sent.
absl::Status CheckSumQuery(const std::string& statistic, const SumQuery& query);

// The request with all the points, or if the query is `apart` and a site is given, with that
// site's.
v1::SumRequest RequestOf(const std::string& statistic, const SumQuery& query,
                         std::optional<size_t> site = std::nullopt);

// The numbers in one site's answer.
Index NumbersIn(const ArrayLengths& lengths);

void EncodeArrays(const Arrays& arrays, WireArrays* wire);
// Fails unless the names and lengths are exactly these.
absl::StatusOr<Arrays> DecodeArrays(const WireArrays& wire, const ArrayLengths& lengths);

// Fails unless every number could be a count of rows.
absl::Status CheckCounts(const Vector& counts);

inline Vector Single(double number) { return Vector::Constant(1, number); }
// A symmetric matrix as an array: its length, and the matrix at a place among several.
inline Index PackedLength(Index dimension) {
  return Curvature::ValueCount(Curvature::Form::kDense, dimension);
}
inline Curvature Unpack(const Vector& array, Index dimension, Index place = 0) {
  const Index length = PackedLength(dimension);
  return Curvature::FromValues(Curvature::Form::kDense, dimension,
                               array.segment(place * length, length));
}

}  // namespace flexaladin
