#include "client/privacy/discrete_gaussian.h"

#include <openssl/rand.h>

#include <bit>
#include <cstdlib>

#include "common/util/check.h"

namespace flexaladin::client {

DiscreteGaussian::DiscreteGaussian(uint64_t scale) : scale_(scale) {
  FLEXALADIN_CHECK(scale >= 1 && scale <= uint64_t{1} << 48);
}

int64_t DiscreteGaussian::Draw() {
  while (true) {
    const int64_t candidate = DrawLaplace();
    const absl::uint128 distance = std::abs(std::abs(candidate) - static_cast<int64_t>(scale_));
    if (WithExponentialChance(distance * distance, 2 * absl::uint128(scale_) * scale_))
      return candidate;
  }
}

int64_t DiscreteGaussian::DrawLaplace() {
  while (true) {
    const absl::uint128 remainder = UniformBelow(scale_);
    if (!WithSmallExponent(remainder, scale_)) continue;
    auto size = static_cast<int64_t>(remainder);
    while (WithSmallExponent(1, 1)) size += static_cast<int64_t>(scale_);
    const bool negative = WithChance(1, 2);
    // Zero would otherwise have two ways of being drawn.
    if (!negative || size != 0) return negative ? -size : size;
  }
}

bool DiscreteGaussian::WithExponentialChance(absl::uint128 numerator, absl::uint128 denominator) {
  for (; numerator > denominator; numerator -= denominator) {
    if (!WithSmallExponent(1, 1)) return false;
  }
  return WithSmallExponent(numerator, denominator);
}

bool DiscreteGaussian::WithSmallExponent(absl::uint128 numerator, absl::uint128 denominator) {
  uint64_t trials = 1;
  while (WithChance(numerator, denominator) && WithChance(1, trials)) ++trials;
  return trials % 2 == 1;
}

absl::uint128 DiscreteGaussian::UniformBelow(absl::uint128 bound) {
  const uint64_t high = absl::Uint128High64(bound - 1);
  const auto bits = static_cast<int>(high > 0 ? 64 + std::bit_width(high)
                                              : std::bit_width(absl::Uint128Low64(bound - 1)));
  if (bits == 0) return 0;
  while (true) {
    const uint64_t first = RandomWord();
    const absl::uint128 drawn =
        absl::MakeUint128(first, bits > 64 ? RandomWord() : 0) >> (128 - bits);
    if (drawn < bound) return drawn;
  }
}

uint64_t DiscreteGaussian::RandomWord() {
  if (left_ == 0) {
    const int drawn =
        RAND_priv_bytes(reinterpret_cast<unsigned char*>(words_.data()), sizeof(words_));
    FLEXALADIN_CHECK(drawn == 1);
    left_ = words_.size();
  }
  return words_[--left_];
}

}  // namespace flexaladin::client
