#include "server/algorithm/consensus.h"

#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// Minimise the sum of d_i' B_i d_i / 2 + g_i' d_i subject to x_i + d_i = y, with multipliers
// lambda_i. The unknowns are (d_1, lambda_1, d_2, lambda_2, ..., y).
Vector SolveKkt(const std::vector<const Report*>& reports) {
  const Index n = reports[0]->point.size();
  const Index y = 2 * n * std::ssize(reports);
  const Matrix identity = Matrix::Identity(n, n);
  Matrix kkt = Matrix::Zero(y + n, y + n);
  Vector right_side = Vector::Zero(y + n);
  for (Index i = 0; i < std::ssize(reports); ++i) {
    const Index d = 2 * n * i;
    const Index lambda = d + n;
    kkt.block(d, d, n, n) = reports[i]->curvature.ToMatrix();
    kkt.block(d, lambda, n, n) = kkt.block(lambda, d, n, n) = identity;
    kkt.block(lambda, y, n, n) = kkt.block(y, lambda, n, n) = -identity;
    right_side.segment(d, n) = -reports[i]->gradient;
    right_side.segment(lambda, n) = -reports[i]->point;
  }
  return SolveDirectly(kkt, right_side);
}

Consensus Stepped(Vector start, const std::vector<const Report*>& reports,
                  const StepTerms& terms = {}) {
  v1::Plan plan;
  plan.set_rule(v1::Plan::RULE_EXACT);
  std::vector<AgentState> agents(reports.size());
  for (size_t i = 0; i < reports.size(); ++i) agents[i].report = reports[i];
  Consensus consensus(std::move(start), plan);
  consensus.Step(agents, terms);
  return consensus;
}

TEST(Consensus, WithAnL1PenaltyTheDualsSumToItsSubgradient) {
  Random random(1);
  const Report a = random.AnyReport(8, 5);
  const Report b = random.AnyReport(8, 5);
  const Consensus consensus = Stepped(Vector::Zero(8), {&a, &b}, {.l1 = Vector::Constant(8, 4)});
  const Vector& y = consensus.iterate().consensus;
  const Vector sum = consensus.Dual(a) + consensus.Dual(b);
  EXPECT_GT((y.array() == 0).count(), 0);
  EXPECT_GT((y.array() != 0).count(), 0);
  for (Index j = 0; j < 8; ++j)
    EXPECT_NEAR(sum[j], y[j] == 0 ? 0 : std::copysign(4, y[j]), y[j] == 0 ? 4 : 1e-9);
}

TEST(Consensus, ClosedFormEqualsADirectKktSolve) {
  constexpr Index kN = 5;
  for (uint64_t seed = 0; seed < 10; ++seed) {
    Random random(seed);
    std::vector<Report> held = {random.AnyReport(kN, 8), random.AnyReport(kN, 2),
                                random.AnyReport(kN, 8), random.AnyReport(kN, 8)};
    held[2].curvature = Curvature::Diagonal(random.Normal(kN).cwiseAbs());
    held[3].curvature = Curvature::Scalar(kN, 0.7);
    const std::vector<const Report*> reports = {&held[0], &held[1], &held[2], &held[3]};
    const Consensus consensus = Stepped(random.Normal(kN), reports);

    const Vector direct = SolveKkt(reports);
    EXPECT_TRUE(consensus.iterate().consensus.isApprox(direct.tail(kN), 1e-10));
    for (Index i = 0; i < 4; ++i) {
      EXPECT_TRUE(consensus.Dual(held[i]).isApprox(direct.segment(2 * kN * i + kN, kN), 1e-10));
    }
  }
}

TEST(Consensus, StaysPutInDirectionsThatNoReportDetermines) {
  const Report report{Vector{{1, 9}}, Vector{{-2, 0}}, Curvature::Dense(Matrix{{2, 0}, {0, 0}})};
  const Consensus consensus = Stepped(Vector{{0, 5}}, {&report});
  EXPECT_TRUE(consensus.iterate().consensus.isApprox(Vector{{2, 5}}));
  EXPECT_EQ(consensus.iterate().damping, 0);
}

TEST(Consensus, DampsASlopeWithoutCurvatureAndKeepsTheDualsInBalance) {
  for (const double curvature : {0.0, 1e-10}) {
    const Matrix flat{{1, 1}, {1, 1 + curvature}};
    const Report a{Vector{{1, 0}}, Vector{{1, -1}}, Curvature::Dense(flat)};
    const Report b{Vector{{0, 1}}, Vector{{2, -1}}, Curvature::Dense(flat)};
    const Consensus consensus = Stepped(Vector::Zero(2), {&a, &b});
    EXPECT_GT(consensus.iterate().damping, 0);
    EXPECT_LT(consensus.iterate().consensus.norm(), 1e4);
    EXPECT_LT((consensus.Dual(a) + consensus.Dual(b)).norm(), 1e-9);
  }
}

}  // namespace
}  // namespace flexaladin::test
