#include "common/masking/fixed_point.h"

#include <gtest/gtest.h>

#include <limits>

#include "common/statistic/sums.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

double FixedSum(const std::vector<double>& numbers, int words) {
  FixedPoint sum(1, words);
  for (const double number : numbers) sum.Add(FixedPoint(Single(number), words).bytes());
  return sum.ToDoubles()[0];
}

TEST(FixedPoint, TheWidestHoldsEveryDouble) {
  using Limits = std::numeric_limits<double>;
  std::vector<double> numbers = {0, Limits::max(), Limits::min(), Limits::denorm_min()};
  Random random(1);
  for (int exponent = -1070; exponent < 1020; ++exponent)
    numbers.push_back(std::ldexp(random.Normal(1)[0], exponent));
  for (const double number : numbers) {
    EXPECT_EQ(FixedSum({number}, FixedPoint::kMostWords), number);
    EXPECT_EQ(FixedSum({-number}, FixedPoint::kMostWords), -number);
  }
}

TEST(FixedPoint, ASumIsRoundedOnlyOnce) {
  EXPECT_EQ(FixedSum({1e300, 1e-300, -1e300}, FixedPoint::kMostWords), 1e-300);
  Random random(2);
  for (int k = 0; k < 2000; ++k) {
    const Vector pair = random.Normal(2);
    const double other = std::ldexp(pair[1], k % 80 - 40);
    EXPECT_EQ(FixedSum({pair[0], other}, 4 + k % 30), pair[0] + other);
  }
  // Half way between two doubles, and a trace beyond that.
  EXPECT_EQ(FixedSum({1, 0x1p-53}, 8), 1);
  EXPECT_EQ(FixedSum({1, 0x1p-53, 0x1p-250}, 8), 1 + 0x1p-52);
}

TEST(FixedPoint, TheLargestGroupsSumOfTheLargestNumbersFits) {
  const double largest = std::nextafter(FixedPoint::Limit(3), 0);
  EXPECT_EQ(FixedSum(std::vector(kMostInGroup, largest), 3), kMostInGroup * largest);
  EXPECT_EQ(FixedSum(std::vector(kMostInGroup, -largest), 3), -kMostInGroup * largest);
  EXPECT_EQ(FixedSum({-1.9 * FixedPoint::Resolution(3), 1e-300}, 3), -FixedPoint::Resolution(3));
}

TEST(FixedPoint, AMaskMakesNanAndComesOffExactly) {
  Random random(3);
  const Vector numbers = random.Normal(500);
  FixedPoint covered(numbers, 3);
  std::string mask = covered.bytes();
  for (char& byte : mask) byte = static_cast<char>(random.engine()());
  covered.Add(mask);
  EXPECT_TRUE(covered.ToDoubles().array().isNaN().all());
  covered.Subtract(mask);
  EXPECT_EQ(covered.ToDoubles(), numbers);
}

}  // namespace
}  // namespace flexaladin::test
