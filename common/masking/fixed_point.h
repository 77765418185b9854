#pragma once

#include <cmath>
#include <span>
#include <string>
#include <utility>

#include "absl/strings/string_view.h"
#include "flexaladin/curvature.h"

namespace flexaladin {

// Numbers as integers of several 64-bit words, which add without rounding, so that masks cancel
// exactly. masking.proto has the format.
class FixedPoint {
 public:
  static constexpr int kLeastWords = 3;
  // This many words hold every double exactly.
  static constexpr int kMostWords = 34;

  // One site's numbers must be smaller than Limit. They are cut to multiples of Resolution.
  static double Limit(int words) { return std::ldexp(1.0, 32 * words - 40); }
  static double Resolution(int words) { return std::ldexp(1.0, -32 * words); }

  // Zeros.
  FixedPoint(Index count, int words);
  // NaN, and any number that is not below the limit, becomes 0.
  FixedPoint(const Vector& numbers, int words);

  // Each of these functions takes the bytes of whole numbers, as wide as these, and begins at the
  // number `first`.
  void Add(absl::string_view other, Index first = 0) { Combine(other, first, /*subtract=*/false); }
  void Subtract(absl::string_view other, Index first = 0) {
    Combine(other, first, /*subtract=*/true);
  }

  // The nearest doubles. NaN stands for a number that no group's sum could be, such as noise.
  Vector ToDoubles() const;

  Index size() const { return static_cast<Index>(bytes_.size() / width()); }
  // The bytes of one number.
  size_t width() const { return sizeof(uint64_t) * words_; }
  const std::string& bytes() const { return bytes_; }
  std::string TakeBytes() && { return std::move(bytes_); }
  std::span<char> BytesOf(Index number) { return {&bytes_[number * width()], width()}; }

 private:
  // Subtracting is adding the complement, and one.
  void Combine(absl::string_view other, Index first, bool subtract);

  int words_;
  std::string bytes_;
};

}  // namespace flexaladin
