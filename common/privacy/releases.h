// What the sites of a private analysis send. Each release is the sum of one vector for each row,
// whose length is at most 1, plus noise.

#pragma once

#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "common/privacy/declared_design.h"
#include "flexaladin/curvature.h"

namespace flexaladin {

// The name of the statistic in a SumRequest, and that of its one array.
inline constexpr char kPrivateSums[] = "private_sums";

// A site sends whole numbers, in which a row's greatest length is this.
inline constexpr double kRowLength = 0x1p22;

// The share of the analysis's rho that the release with this part costs; nothing if the task has no
// such release.
std::optional<double> ShareOfRelease(const v1::TableTask& task, const std::string& part);

// The standard deviation of the noise that a release needs, for rows of length 1.
inline double NoiseFor(double rho) { return 1 / std::sqrt(2 * rho); }

// The share of that noise's variance that each member of a group adds, so that it is whole without
// any one of them. A site without a group has the size 1.
inline double ShareOfVariance(int members) { return 1.0 / std::max(1, members - 1); }

// A table or a curve is one release.
inline constexpr char kHistogramPart[] = "histogram";

// A table has a block for each group: its rows, and then each variable's numbers. A variable with
// levels has the count of each, and of missing values. Any other has the sum of u and of 2 u^2 - 1,
// where u is its scaled value; the count of missing values; and the count in each bin.
struct TableLayout {
  static constexpr Index kBins = 64;
  // The places within a variable of numbers.
  enum Place { kSum, kSquares, kMissing, kFirstBin };

  explicit TableLayout(const v1::Design& design);

  // The bin of a scaled value.
  static Index BinOf(double scaled) {
    return std::min(kBins - 1, static_cast<Index>((scaled + 1) / 2 * kBins));
  }

  Index groups;
  Index block = 1;
  // Where each variable starts in a block.
  std::vector<Index> starts;
  // The greatest length of a row's vector, by which that is divided.
  double row_length = 1;
};

// Curves have, for each curve and step, the count of censored rows and then that of events.
inline Index PlaceInCurves(const DeclaredDesign& declared, Index curve, Index step, bool event) {
  return 2 * (curve * declared.steps + step) + (event ? 1 : 0);
}

// A model's first release is the sum of a a', where a is a row's 1, features without the intercept,
// scaled outcome and scaled offset. A row is shrunk until a'a is within this limit, and a a' is
// divided by it. A last number counts the rows.
inline constexpr char kMomentsPart[] = "moments";
inline constexpr double kMomentsShare = 0.08;
// The lengths of those two parts of a row, whose squares add up to 1.
inline constexpr double kMomentsLength = 0.96;
inline constexpr double kCountLength = 0.28;
Index MomentCount(const DeclaredDesign& declared);
inline double MomentsLimit(const DeclaredDesign& declared) {
  return std::max(2.0, static_cast<double>(MomentCount(declared) - 1) / 2);
}

// The rounds of Newton's method follow. A row has the whitened features z, the mean m, the variance
// v and the weight w. That is at most 1, and as much less as keeps w (y - m) z within the
// `gradient_limit` for every possible outcome y, and w v z z' within the `hessian_limit`. So it
// does not depend on y, and the estimate stays consistent (Mallows 1975).
struct NewtonPoint {
  Vector Encode() const;
  // Nothing unless the numbers suit the design.
  static std::optional<NewtonPoint> Decode(const Vector& numbers, const DeclaredDesign& declared);

  Vector parameters;
  // z is this times the features.
  Matrix whitening;
  double gradient_limit = 1;
  double hessian_limit = 1;
};

// A round's release has the sums below, each over its limit and times the root of its share of the
// round's cost. The last two are only in the last round.
struct NewtonRound {
  double share() const { return gradient + hessian + variance + residuals; }
  Index Length(Index parameters) const;

  const char* part;
  // The shares of the analysis's cost for w (y - m) z, for w v z z', for w^2 v z z', and for the
  // squared length of the first.
  double gradient;
  double hessian;
  double variance = 0;
  double residuals = 0;
};

// Only the last round's noise stays in the estimate, so it gets the most.
inline constexpr auto kNewtonRounds =
    std::to_array<NewtonRound>({{"round 1", 0.03, 0.03},
                                {"round 2", 0.05, 0.04},
                                {"round 3", 0.13, 0.06},
                                {"round 4", 0.42, 0.10, 0.05, 0.01}});

// The lower triangle of a a', with the entries off the diagonal times the root of 2, so that its
// length is a'a.
void PackSquare(const Vector& a, Eigen::Ref<Vector> packed);

// The symmetric matrix of a sum of those.
Matrix UnpackSquares(const Eigen::Ref<const Vector>& packed, Index dimension);

}  // namespace flexaladin
