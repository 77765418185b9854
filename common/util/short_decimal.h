#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "absl/strings/string_view.h"

namespace flexaladin {

// What ParseNumber gives for four to eight digits, with a point in place of one and a minus sign at
// will. For any other text it gives NaN. It works on all the digits at once, and so takes about
// half of fast_float's time for the commonest cells of large files.
inline double ParseShortDecimal(absl::string_view text) {
  static_assert(std::endian::native == std::endian::little);
  constexpr uint64_t kEachByte = 0x0101010101010101;
  constexpr uint64_t kHighBits = 0x80 * kEachByte;
  static constexpr std::array kPowersOfTen = {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7};
  if (text.empty()) return NAN;
  const uint64_t negative = text[0] == '-' ? 1 : 0;
  text.remove_prefix(negative);
  if (text.size() < 4 || text.size() > 8) return NAN;

  // A byte for each digit's value, with the last digit in the highest, and zeros in front.
  uint32_t first_four = 0;
  uint32_t last_four = 0;
  std::memcpy(&first_four, text.data(), 4);
  std::memcpy(&last_four, text.data() + text.size() - 4, 4);
  const size_t padding = 8 * (8 - text.size());
  uint64_t digits =
      (uint64_t{last_four} << 32 | uint64_t{first_four} << padding) ^ ('0' * kEachByte << padding);

  const uint64_t zero_at_point = digits ^ (('.' ^ '0') * kEachByte);
  int decimals = 0;
  if (const uint64_t points = (zero_at_point - kEachByte) & ~zero_at_point & kHighBits;
      points != 0) {
    const int place = std::countr_zero(points) / 8;
    const uint64_t before = (uint64_t{1} << 8 * place) - 1;
    digits = (digits & before) << 8 | (digits & ~before << 8);
    decimals = 7 - place;
  }
  const bool any_above_nine = (((digits + (0x80 - 10) * kEachByte) | digits) & kHighBits) != 0;
  if (any_above_nine) return NAN;

  digits = (digits * 10 + (digits >> 8)) & 0x00ff00ff00ff00ff;
  digits = (digits * 100 + (digits >> 16)) & 0x0000ffff0000ffff;
  digits = (digits * 10000 + (digits >> 32)) & 0xffffffff;
  // The digits and the power of ten are exact, so their quotient is rounded correctly.
  const double size = static_cast<int32_t>(digits) / kPowersOfTen[decimals];
  return std::bit_cast<double>(std::bit_cast<uint64_t>(size) | negative << 63);
}

}  // namespace flexaladin
