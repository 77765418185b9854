// The paper's statements, each tested on the production coordinator and agents.

#include <gtest/gtest.h>

#include "common/math/linear_algebra.h"
#include "tests/support/custom_run.h"
#include "tests/support/objectives.h"

namespace flexaladin::test {
namespace {

struct Block {
  const Objective* f;
  Matrix coupling;
  Matrix curvature;
  Vector center;
};

// One iteration of plain ALADIN with constant curvatures: local solves, and then the coupled QP as
// one KKT system. Its last `free` variables cost nothing, and enter the constraint through `tail`.
// Updates the centres, and returns the multipliers.
Vector PlainAladinStep(std::vector<Block>& blocks, const Vector& multipliers, const Matrix& tail,
                       const Vector& right_side) {
  Index size = tail.cols();
  for (const Block& block : blocks) size += block.center.size();
  const Index rows = right_side.size();
  Matrix kkt = Matrix::Zero(size + rows, size + rows);
  Vector known = Vector::Zero(size + rows);
  known.tail(rows) = right_side;
  Index at = 0;
  for (Block& block : blocks) {
    const Index n = block.center.size();
    block.center = MinimiseDirectly(*block.f, block.coupling.transpose() * multipliers,
                                    block.center, block.curvature);
    kkt.block(at, at, n, n) = block.curvature;
    kkt.block(size, at, rows, n) = block.coupling;
    known.segment(at, n) = -GradientOf(*block.f, block.center);
    known.tail(rows) -= block.coupling * block.center;
    at += n;
  }
  kkt.block(size, at, rows, tail.cols()) = tail;
  kkt.topRightCorner(size, rows) = kkt.bottomLeftCorner(rows, size).transpose();
  const Vector solution = SolveDirectly(kkt, known);
  at = 0;
  for (Block& block : blocks) {
    block.center += solution.segment(at, block.center.size());
    at += block.center.size();
  }
  return solution.tail(rows);
}

class ConvexConsensus : public testing::Test {
 protected:
  static constexpr Index kN = 3;
  static constexpr Index kAgents = 4;

  ConvexConsensus() {
    Random random(1);
    for (Index i = 0; i < kAgents; ++i) {
      const Matrix rows = 2 * random.Normal(6, kN);
      agents.push_back(&run.Add<Softplus>(rows, 3 * random.Normal(kN)));
    }
    optimum = Estimates(run.Run({.tolerance = 1e-12}).value());
  }

  double Energy(const CustomRun::Round& round) const {
    double energy = 0;
    for (Index i = 0; i < kAgents; ++i) {
      const Matrix b = agents[i]->CurvatureBound().value().ToMatrix();
      const Vector primal = round.consensus - optimum;
      const Vector dual = round.asked[i].dual + GradientOf(*agents[i], optimum);
      energy += primal.dot(b * primal) + dual.dot(SolveDirectly(b, dual));
    }
    return energy;
  }

  CustomRun run;
  std::vector<const Objective*> agents;
  Vector optimum;
};

TEST_F(ConvexConsensus, WithFullParticipationTheIteratesAreThoseOfPlainConsensusAladin) {
  ASSERT_TRUE(run.Run({.hessian = "constant", .relaxation = 1, .rounds = 8}).ok());
  std::vector<Block> blocks;
  for (Index i = 0; i < kAgents; ++i) {
    blocks.push_back({agents[i],
                      Matrix::Identity(kAgents * kN, kAgents * kN).middleCols(i * kN, kN),
                      agents[i]->Hessian(Vector::Zero(kN)).value().ToMatrix(), Vector::Zero(kN)});
  }
  const Vector zero = Vector::Zero(kAgents * kN);
  Vector duals = zero;
  ASSERT_EQ(run.rounds().size(), 8U);
  for (const CustomRun::Round& round : run.rounds()) {
    duals = PlainAladinStep(blocks, duals, -Matrix::Identity(kN, kN).replicate(kAgents, 1), zero);
    for (Index i = 0; i < kAgents; ++i) {
      EXPECT_LT((round.consensus - blocks[i].center).norm(), 1e-5);
      EXPECT_LT((round.asked[i].dual - duals.segment(i * kN, kN)).norm(), 1e-4);
    }
  }
}

TEST(CoupledAgents, WithFullParticipationTheIteratesAreThoseOfPlainTypicalAladin) {
  Random random(2);
  CustomRun run;
  std::vector<Block> blocks;
  Vector right_side = Vector::Zero(2);
  for (const Index n : {1, 3, 2}) {
    const Coupling coupling{random.Normal(2, n), random.Normal(2)};
    const Matrix rows = random.Normal(5, n);
    const Objective& f = run.Add<WithCoupling<Softplus>>(coupling, rows, random.Normal(n));
    blocks.push_back(
        {&f, coupling.matrix, f.Hessian(Vector::Zero(n)).value().ToMatrix(), Vector::Zero(n)});
    right_side += coupling.share;
  }
  ASSERT_TRUE(run.Run({.hessian = "constant", .relaxation = 1, .rounds = 6}).ok());
  ASSERT_EQ(run.rounds().size(), 6U);
  Vector multipliers = Vector::Zero(2);
  for (const CustomRun::Round& round : run.rounds()) {
    multipliers = PlainAladinStep(blocks, multipliers, Matrix(2, 0), right_side);
    EXPECT_LT((round.consensus - multipliers).norm(), 1e-5);
    for (size_t i = 0; i < blocks.size(); ++i)
      EXPECT_LT((round.asked[i].consensus - blocks[i].center).norm(), 1e-5);
  }
}

TEST_F(ConvexConsensus, Theorem1TheEnergyContractsInEveryRound) {
  ASSERT_TRUE(run.Run({.hessian = "constant", .relaxation = 1, .rounds = 15}).ok());
  ASSERT_GT(Energy(run.rounds().back()), 1e-26) << "rounding must play no part";
  for (size_t k = 1; k < 15; ++k)
    EXPECT_LT(Energy(run.rounds().at(k)), 0.9 * Energy(run.rounds()[k - 1])) << k;
}

TEST_F(ConvexConsensus, Theorem1TheMeanEnergyDecaysLinearlyUnderRandomPolling) {
  std::vector<double> total(41);
  for (uint64_t seed = 1; seed <= 30; ++seed) {
    ASSERT_TRUE(run.Run({.hessian = "constant",
                         .relaxation = 1,
                         .participation = 0.5,
                         .seed = seed,
                         .rounds = 41})
                    .ok());
    for (size_t k = 0; k < total.size(); ++k) total[k] += Energy(run.rounds().at(k));
  }
  for (size_t k = 5; k < total.size(); k += 5) EXPECT_LT(total[k], 0.6 * total[k - 5]) << k;
}

TEST(NonConvexConsensus, Theorem2TheErrorFallsLinearlyNearASolution) {
  Random random(3);
  const Vector source{{1, -2}};
  CustomRun run;
  int indefinite = 0;
  for (int i = 0; i < 12; ++i) {
    const Vector sensor = 5 * random.Normal(2);
    const double range = (source - sensor).norm() + 0.2 * random.Normal(1)[0];
    const Objective& f = run.Add<RangeSensor>(sensor, range, source + Vector{{0.3, 0.2}});
    indefinite += IsPositiveSemidefinite(f.Hessian(source).value()) ? 0 : 1;
  }
  ASSERT_GT(indefinite, 2);
  const Vector solution = Estimates(run.Run({.tolerance = 1e-13}).value());
  Vector gradient;
  run.Evaluate(solution, &gradient);
  ASSERT_LT(gradient.norm(), 1e-10);

  for (const double participation : {1.0, 0.7}) {
    std::vector<double> total(13);
    for (uint64_t seed = 1; seed <= 10; ++seed) {
      ASSERT_TRUE(run.Run({.participation = participation, .seed = seed, .rounds = 13}).ok());
      for (size_t k = 0; k < total.size(); ++k)
        total[k] += (run.rounds().at(k).consensus - solution).norm();
    }
    for (size_t k = 4; k < total.size(); k += 4)
      EXPECT_LT(total[k], 0.5 * total[k - 4] + 1e-11) << k;
  }
}

TEST(NonSmoothConsensus, Theorem3TheBestObjectiveOfTheInexactMethodApproachesTheOptimum) {
  CustomRun run;
  for (const double number : {3.0, 14.0, 1.5, 9.0, 26.0, 5.0, 35.0})
    run.Add<AbsoluteError>(Vector::Ones(1), number, false);
  const double least = run.Evaluate(Vector::Constant(1, 9));
  for (const double participation : {1.0, 0.7}) {
    const v1::Result result =
        run.Run({.rho = 0.5, .participation = participation, .rounds = 6400}).value();
    EXPECT_EQ(result.algorithm(), "inexact");
    std::vector<double> best = {INFINITY};
    for (const CustomRun::Round& round : run.rounds())
      best.push_back(std::min(best.back(), run.Evaluate(round.consensus) - least));
    EXPECT_GT(best.at(1), 1);
    // The gap is within the length of one step, which is 1 / (rho sqrt(k)).
    for (const int k : {100, 400, 1600, 6400}) EXPECT_LT(best.at(k), 2 / std::sqrt(k)) << k;
    EXPECT_NEAR(result.coefficients(0).estimate(), 9, 0.5);
  }
}

}  // namespace
}  // namespace flexaladin::test
