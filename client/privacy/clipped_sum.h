#pragma once

#include <cmath>
#include <span>

#include <algorithm>

#include "common/privacy/releases.h"
#include "common/util/check.h"

namespace flexaladin::client {

// A sum of whole numbers, to which each call adds a vector no longer than kRowLength, whatever it
// is given. The privacy of a release rests on this class and on one call for each row, and not on
// any formula or point. It is exact for up to 2^30 rows.
class ClippedSum {
 public:
  explicit ClippedSum(Index length) : total_(Vector::Zero(length)) {}

  // A vector is shortened to length 1 if it is longer, and left out if it is not finite.
  void Add(const Vector& row) {
    if (const double factor = FactorFor(row); factor > 0)
      total_.array() += (factor * row.array()).rint();
  }

  // The same for a vector that is 0 except at these places, which ascend.
  void Add(std::span<const Index> places, const Vector& values) {
    const double factor = FactorFor(values);
    Index last = -1;
    for (Index k = 0; factor > 0 && k < std::ssize(places); ++k) {
      FLEXALADIN_CHECK(last < places[k]);
      last = places[k];
      total_[last] += std::rint(factor * values[k]);
    }
  }

  const Vector& total() const { return total_; }

 private:
  // Rounding adds at most half the root of the count to the length.
  static double FactorFor(const Vector& values) {
    const double length = values.norm();
    if (!std::isfinite(length)) return 0;
    return std::min(kRowLength, (kRowLength - std::sqrt(values.size())) / length);
  }

  Vector total_;
};

}  // namespace flexaladin::client
