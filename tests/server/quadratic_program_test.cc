#include "server/algorithm/quadratic_program.h"

#include <gtest/gtest.h>

#include <cmath>

#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// A programme built around a known solution. Whole numbers make it full of ties and of bounds that
// hold without pushing.
struct KnownProgramme {
  KnownProgramme(uint64_t seed, double decades) : random(seed), whole(seed % 2 == 0) {
    const Index sites = 1 + Below(5);
    std::vector<Index> sizes;
    Index n = 0;
    for (Index i = 0; i < sites; ++i) n += sizes.emplace_back(1 + Below(8));
    const Index m = Below(9);
    const Vector units = CoefficientScaling(n, decades);
    const Vector row_units = CoefficientScaling(m, decades);
    cost_unit = CoefficientScaling(1, decades)[0];
    for (const Index size : sizes) {
      const Vector own = units.segment(hessian.dimension(), size);
      const Matrix root = Numbers(Below(3) == 0 ? 0 : Below(size + 2), size) * own.asDiagonal();
      const Curvature block = Curvature::Dense(cost_unit * root.transpose() * root);
      hessian.Append(Below(2) == 0 ? block : Curvature::Diagonal(block.ToDiagonal()));
    }

    const Vector plain = Numbers(n, 1);
    Vector push = Vector::Zero(n);
    constraints = Constraints::None(n);
    // People write a huge number for no bound.
    const double none = seed % 3 == 0 ? std::pow(10, 3 * (1 + Below(10))) : INFINITY;
    constraints.lower.setConstant(-none);
    constraints.upper.setConstant(none);
    for (Index j = 0; j < n; ++j) {
      if (Below(5) > 0) constraints.lower[j] = plain[j] - Gap();
      if (Below(5) > 0) constraints.upper[j] = plain[j] + Gap();
      if (constraints.lower[j] == plain[j]) push[j] += Gap();
      if (constraints.upper[j] == plain[j]) push[j] -= Gap();
    }
    const Matrix rows = Numbers(m, n).unaryExpr([&](double a) { return Below(2) * a; });
    Vector right_side = rows * plain;
    Vector multipliers = Numbers(m, 1);
    constraints.at_most.resize(m);
    for (Index k = 0; k < m; ++k) {
      constraints.at_most[k] = Below(2) == 0;
      const double slack = constraints.at_most[k] ? Gap() : 0;
      if (constraints.at_most[k]) multipliers[k] = slack > 0 ? 0 : Gap();
      right_side[k] += slack;
    }
    constraints.lower = constraints.lower.cwiseQuotient(units);
    constraints.upper = constraints.upper.cwiseQuotient(units);
    constraints.rows = row_units.asDiagonal() * rows * units.asDiagonal();
    constraints.right_side = row_units.cwiseProduct(right_side);
    best = plain.cwiseQuotient(units);
    ones = units.cwiseInverse();
    // From the solution itself, as in a run's last step, or from anywhere.
    center = Below(2) == 0 ? best : Vector(Numbers(n, 1).cwiseQuotient(units));
    // Rounding may have left crumbs in place of zeros.
    if (Below(2) == 0) center += 1e-17 * random.Normal(n).cwiseQuotient(units);
    gradient = cost_unit * units.cwiseProduct(push - rows.transpose() * multipliers) +
               hessian * (center - best);
  }

  double Cost(const Vector& x) const {
    return (x - center).dot(gradient + hessian * (x - center) / 2) / cost_unit;
  }

  Index Below(Index count) { return static_cast<Index>(random.engine()() % count); }
  Matrix Numbers(Index rows, Index columns) {
    const Matrix normal = random.Normal(rows, columns);
    return whole ? Matrix(normal.array().round()) : normal;
  }
  double Gap() { return Below(3) == 0 ? 0 : std::abs(Numbers(1, 1)(0)); }
  // Powers of two, so that the programme is exactly the same in any units.
  Vector CoefficientScaling(Index count, double decades) {
    return random.Normal(count).unaryExpr(
        [&](double z) { return std::exp2(std::round(std::log2(10) * decades * z)); });
  }

  Random random;
  bool whole;
  double cost_unit;
  Blocks hessian;
  Vector gradient;
  Vector center;
  Constraints constraints;
  Vector best;
  // A parameter of 1, in these units.
  Vector ones;
};

TEST(QuadraticProgram, FindsKnownSolutionsInAnyUnits) {
  for (uint64_t seed = 1; seed <= 300; ++seed) {
    for (const double decades : {0.0, 4.0}) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", decades " << decades);
      const KnownProgramme known(seed, decades);
      const Constraints& constraints = known.constraints;
      const QpSolution found = SolveQp(known.hessian, known.gradient, known.center, constraints);
      ASSERT_TRUE(found.solved);
      EXPECT_EQ(found.point, constraints.Clamp(found.point));
      EXPECT_TRUE((constraints.Unmet(found.point).array() <=
                   1e-8 * constraints.RowSizes(known.ones).array())
                      .all());
      EXPECT_NEAR(known.Cost(found.point), known.Cost(known.best), 1e-7);
    }
  }
}

TEST(QuadraticProgram, PricesAMeritOrderAndLandsExactlyOnTheBounds) {
  const Constraints constraints{.lower = Vector::Constant(3, 0.1),
                                .upper = Vector::Constant(3, 0.7),
                                .rows = Matrix{{1, 1, 1}, {0, 1, 0}},
                                .right_side = Vector{{1, 5}},
                                .at_most = Mask{{false, true}}};
  const QpSolution found = SolveQp(Blocks(Curvature::Scalar(3, 0)), Vector{{10, 20, 30}},
                                   Vector::Constant(3, 1.0 / 3), constraints);
  ASSERT_TRUE(found.solved);
  EXPECT_EQ(found.point[0], 0.7);
  EXPECT_NEAR(found.point[1], 0.2, 1e-15);
  EXPECT_EQ(found.point[2], 0.1);
  EXPECT_NEAR(found.multipliers[0], -20, 1e-12);
  EXPECT_EQ(found.multipliers[1], 0);
}

TEST(QuadraticProgram, NamesTheRowsThatCannotBeMetTogether) {
  const Constraints constraints{.lower = Vector::Zero(3),
                                .upper = Vector::Ones(3),
                                .rows = Matrix{{1, 1, 0}, {0, 0, 1}, {1, 0, 0}},
                                .right_side = Vector{{1.5, 0.5, 0.2}},
                                .at_most = Mask{{false, false, true}}};
  const Vector zero = Vector::Zero(3);
  const QpSolution found = SolveQp(Blocks(Curvature::Scalar(3, 0)), zero, zero, constraints);
  EXPECT_FALSE(found.solved);
  EXPECT_EQ(found.unmet_rows, (std::vector<Index>{0, 2}));
}

TEST(QuadraticProgram, OneThatFallsForEverIsNotSolved) {
  Constraints constraints = Constraints::None(2);
  constraints.lower[0] = 0;
  const QpSolution found = SolveQp(Blocks(Curvature::Diagonal(Vector{{0, 1}})), Vector{{-1, 0}},
                                   Vector::Zero(2), constraints);
  EXPECT_FALSE(found.solved);
  EXPECT_TRUE(found.unmet_rows.empty());
}

}  // namespace
}  // namespace flexaladin::test
