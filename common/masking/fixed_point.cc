#include "common/masking/fixed_point.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "absl/numeric/int128.h"
#include "common/util/check.h"

namespace flexaladin {
namespace {

static_assert(std::endian::native == std::endian::little);

// One number, from its least word. One more word of zeros lets any be read with its neighbour.
using Words = std::array<uint64_t, FixedPoint::kMostWords + 1>;

void Negate(int count, Words* words) {
  bool carry = true;
  for (int k = 0; k < count; ++k) {
    (*words)[k] = ~(*words)[k] + uint64_t{carry};
    carry = carry && (*words)[k] == 0;
  }
}

void WriteWords(double number, int count, Words* words) {
  constexpr int kFractionBits = 52;
  // A double is its mantissa times 2 to the power of its stored exponent less this.
  constexpr int kBias = 1023 + kFractionBits;
  const auto bits = std::bit_cast<uint64_t>(std::abs(number));
  const auto exponent = static_cast<int>(bits >> kFractionBits);
  uint64_t mantissa = bits & ((uint64_t{1} << kFractionBits) - 1);
  if (exponent > 0) mantissa |= uint64_t{1} << kFractionBits;
  int shift = std::max(exponent, 1) - kBias + 32 * count;
  if (shift < 0) mantissa >>= std::min(-std::exchange(shift, 0), 63);
  const absl::uint128 shifted = absl::uint128(mantissa) << (shift % 64);
  std::fill_n(words->begin(), count, 0);
  (*words)[shift / 64] = absl::Uint128Low64(shifted);
  (*words)[shift / 64 + 1] = absl::Uint128High64(shifted);
  if (number < 0) Negate(count, words);
}

double ReadWords(int count, Words* words) {
  const int64_t guard = static_cast<int64_t>((*words)[count - 1]) >> 31;
  if (guard != 0 && guard != -1) return NAN;
  if (guard != 0) Negate(count, words);
  int top = count - 1;
  while (top > 0 && (*words)[top] == 0) --top;
  if ((*words)[top] == 0) return 0;
  const int spare = std::countl_zero((*words)[top]);
  const absl::uint128 leading = absl::MakeUint128((*words)[top], top > 0 ? (*words)[top - 1] : 0)
                                << spare;
  // The lowest bit stands for all that are dropped, so that a near tie is rounded the right way.
  const bool dropped = absl::Uint128Low64(leading) != 0 ||
                       std::any_of(words->begin(), words->begin() + std::max(top - 1, 0),
                                   [](uint64_t word) { return word != 0; });
  const auto mantissa = static_cast<double>(absl::Uint128High64(leading) | uint64_t{dropped});
  return std::ldexp(guard != 0 ? -mantissa : mantissa, 64 * top - spare - 32 * count);
}

void AddWords(absl::string_view other, bool subtract, auto words, char* own) {
  const uint64_t flip = subtract ? ~uint64_t{0} : 0;
  for (size_t at = 0; at < other.size();) {
    uint64_t carry = subtract ? 1 : 0;
    for (int k = 0; k < words; ++k, at += sizeof(uint64_t)) {
      uint64_t word = 0;
      uint64_t added = 0;
      std::memcpy(&word, own + at, sizeof(word));
      std::memcpy(&added, other.data() + at, sizeof(added));
      const uint64_t sum = word + (added ^ flip);
      const uint64_t total = sum + carry;
      carry = uint64_t{sum < word} | uint64_t{total < sum};
      std::memcpy(own + at, &total, sizeof(total));
    }
  }
}

}  // namespace

FixedPoint::FixedPoint(Index count, int words) : words_(words), bytes_(count * width(), '\0') {
  FLEXALADIN_CHECK(words >= kLeastWords && words <= kMostWords);
}

FixedPoint::FixedPoint(const Vector& numbers, int words) : FixedPoint(numbers.size(), words) {
  const double limit = Limit(words);
  Words scratch{};
  for (Index k = 0; k < numbers.size(); ++k) {
    if (numbers[k] == 0 || !(std::abs(numbers[k]) < limit)) continue;
    WriteWords(numbers[k], words, &scratch);
    std::memcpy(BytesOf(k).data(), scratch.data(), width());
  }
}

void FixedPoint::Combine(absl::string_view other, Index first, bool subtract) {
  FLEXALADIN_CHECK(other.size() % width() == 0 && first * width() + other.size() <= bytes_.size());
  char* const own = &bytes_[first * width()];
  // The largest answers have the fewest words, and a constant count lets the loop be unrolled.
  if (words_ == kLeastWords)
    return AddWords(other, subtract, std::integral_constant<int, kLeastWords>(), own);
  AddWords(other, subtract, words_, own);
}

Vector FixedPoint::ToDoubles() const {
  Vector numbers(size());
  Words scratch{};
  for (Index k = 0; k < numbers.size(); ++k) {
    std::memcpy(scratch.data(), &bytes_[k * width()], width());
    numbers[k] = ReadWords(words_, &scratch);
  }
  return numbers;
}

}  // namespace flexaladin
