#pragma once

#include <array>
#include <cstdint>

#include "absl/numeric/int128.h"

namespace flexaladin::client {

// Draws whole numbers k with a chance in proportion to exp(-k^2 / (2 scale^2)), from OpenSSL's
// secure source. It is exact, since it uses only integers (Canonne, Kamath and Steinke 2020): the
// rounding of floating point would show which of two inputs the noise was added to.
//
// It buffers random bits, so it must not live across a fork.
class DiscreteGaussian {
 public:
  // From 1 to 2^48.
  explicit DiscreteGaussian(uint64_t scale);

  int64_t Draw();

 private:
  uint64_t RandomWord();
  absl::uint128 UniformBelow(absl::uint128 bound);
  bool WithChance(absl::uint128 numerator, absl::uint128 denominator) {
    return UniformBelow(denominator) < numerator;
  }
  // True with the chance exp(-numerator / denominator).
  bool WithExponentialChance(absl::uint128 numerator, absl::uint128 denominator);
  // The same, for a ratio of at most 1.
  bool WithSmallExponent(absl::uint128 numerator, absl::uint128 denominator);
  // k with a chance in proportion to exp(-|k| / scale).
  int64_t DrawLaplace();

  uint64_t scale_;
  std::array<uint64_t, 256> words_{};
  size_t left_ = 0;
};

}  // namespace flexaladin::client
