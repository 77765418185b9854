// What the coordinator makes of the releases of a private analysis. No further privacy is lost
// here.

#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>

#include "absl/status/statusor.h"
#include "common/privacy/releases.h"
#include "common/util/status.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// A release, added up over the sites, for rows of length 1.
struct NoisySum {
  Vector values;
  // The standard deviation of the noise in each value.
  double noise;
};

// As SumOverSites, for the release with this part, point and length.
using AskForRelease = std::function<absl::StatusOr<NoisySum>(const std::string& part,
                                                             const Vector& point, Index length)>;

// Each gives its part of the result, with a noisy count of the rows.
absl::StatusOr<v1::Result> MakePrivateTable(const DeclaredDesign& declared,
                                            const AskForRelease& ask);
absl::StatusOr<v1::Result> MakePrivateCurves(const v1::TableTask& task,
                                             const DeclaredDesign& declared,
                                             const AskForRelease& ask);
absl::StatusOr<v1::Result> FitPrivateModel(const v1::TableTask& task,
                                           const DeclaredDesign& declared,
                                           const AskForRelease& ask);

// The nearest count that is possible.
inline uint32_t NoisyCount(double value) {
  return static_cast<uint32_t>(std::clamp<double>(std::round(value), 0, INT32_MAX));
}

// Whether a count can be told from none.
inline bool StandsOut(double count, double noise) { return count > std::max(3 * noise, 0.5); }

// The error if not even the count of all rows does.
inline absl::Status LostInNoise() {
  return Failed(
      "the usable rows are too few to be told from the noise; a site leaves out in silence each "
      "row whose value it cannot use, so check --subset, --event and the spelling of the levels, "
      "or else raise --epsilon");
}

}  // namespace flexaladin::server
