#include <cmath>

#include "server/storage/checkpoint_format.h"
#include "tests/server/fits.h"
#include "tests/server/harness.h"
#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

class SumTest : public testing::Test {
 protected:
  SumTest() {
    run.JoinAll(problem.sites);
    while (run.peer(1).answer.answer().arrays().empty()) {
      for (const LinkId link : {1, 2, 3}) run.Answer(run.peer(link));
    }
    rounds = run.rounds().size();
    for (const LinkId link : {1, 2}) run.Answer(run.peer(link));
  }

  Regression problem{"logistic", 3, 40, 1};
  v1::Result undisturbed = Simulate(problem.job, problem.sites.list, {}).value();
  // All rounds are over, and only the third site has yet to answer the sum.
  Harness run{problem.job};
  size_t rounds = 0;
};

TEST_F(SumTest, AsksAgainOnlyWhoIsMissingAndSpendsNoRound) {
  run.peer(3).answer = {};
  run.Wait(problem.job.deadline);
  EXPECT_FALSE(run.peer(1).answer.has_answer());
  run.Answer(run.peer(3));
  EXPECT_EQ(run.outcome()->rounds(), rounds);
  EXPECT_GT(run.outcome()->null_deviance(), run.outcome()->deviance());
  EXPECT_EQ(run.outcome()->null_deviance(), undisturbed.null_deviance());
}

TEST_F(SumTest, TheEstimateStandsIfASiteStaysAwayFromIt) {
  run.Leave(run.peer(3));
  run.Wait(problem.job.patience + problem.job.deadline);
  EXPECT_EQ(run.outcome()->status(), "converged");
  EXPECT_FALSE(run.outcome()->has_null_deviance());
  EXPECT_TRUE(Mentions(WarningsOf(*run.outcome()), {"null_deviance", "'s2'"}));
}

TEST_F(SumTest, RefusesArraysOfAnotherShape) {
  run.peer(3).answer.mutable_answer()->mutable_arrays(0)->add_values(1);
  run.Answer(run.peer(3));
  EXPECT_TRUE(Mentions(run.log(), {"'s2'", "wrong length"}));
  run.AnswerUntilQuiet();
  EXPECT_EQ(run.outcome()->null_deviance(), undisturbed.null_deviance());
}

TEST_F(SumTest, NumbersThatOverflowCostOnlyTheStatistic) {
  for (v1::NamedArray& array : *run.peer(3).answer.mutable_answer()->mutable_arrays()) {
    if (array.name() == "curvature") array.set_values(0, NAN);
  }
  run.AnswerUntilQuiet();
  EXPECT_EQ(run.outcome()->status(), "converged");
  EXPECT_FALSE(run.outcome()->has_null_deviance());
  EXPECT_TRUE(Mentions(WarningsOf(*run.outcome()), {"no null deviance"}));
}

TEST_F(SumTest, ChangedDataSendsTheRunBackToMinimising) {
  const Regression other("logistic", 3, 40, 2);
  const std::vector<SimulatedSite> mixed = {problem.sites.list[0], problem.sites.list[1],
                                            other.sites.list[2]};
  run.Leave(run.peer(3));
  run.peer(3).answer = {};
  run.Join(mixed[2]);
  run.AnswerUntilQuiet();
  const v1::Result expected = Simulate(problem.job, mixed, {}).value();
  EXPECT_TRUE(Estimates(*run.outcome()).isApprox(Estimates(expected), 1e-8));
  EXPECT_NEAR(run.outcome()->null_deviance(), expected.null_deviance(), 1e-9);
}

// Its profile is new, so the setup is made again, and the model must not point into the old one.
TEST_F(SumTest, AnUpgradedAgentWithTheSameRowsCostsNoRound) {
  struct Upgraded final : Workload {
    absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
      absl::StatusOr<v1::Profile> profile = inner->Describe(task);
      profile->add_statistics("of a later release");
      return profile;
    }
    absl::StatusOr<const Objective*> Prepare(const v1::Setup& setup) override {
      return inner->Prepare(setup);
    }
    absl::StatusOr<Arrays> Sum(const v1::SumRequest& request) override {
      return inner->Sum(request);
    }
    Workload* inner = nullptr;
  } upgraded;
  upgraded.inner = problem.sites.list[2].workload;
  run.Leave(run.peer(3));
  run.peer(3).answer = {};
  run.Join({"s2", &upgraded});
  run.AnswerUntilQuiet();
  EXPECT_EQ(run.outcome()->rounds(), rounds);
  EXPECT_EQ(run.outcome()->null_deviance(), undisturbed.null_deviance());
}

TEST_F(SumTest, ACheckpointKeepsTheTotals) {
  run.Answer(run.peer(3));
  const Snapshot saved = run.coordinator().TakeSnapshot().value();
  Harness again(problem.job, &saved);
  again.Wait(absl::Minutes(1));
  EXPECT_EQ(again.outcome()->null_deviance(), undisturbed.null_deviance());
}

TEST(NullDeviance, IsTheDevianceOfTheInterceptWithItsOffsets) {
  for (const double spread : {0.0, 1.0, 8.0}) {
    Random random(3);
    std::vector<std::string> files(2, "y,x,o\n");
    for (int i = 0; i < 200; ++i) {
      const Vector z = random.Normal(3);
      absl::StrAppend(&files[i % 2], z[0] + z[1] > 0 ? 1 : 0, ",", z[1], ",", spread * z[2], "\n");
    }
    for (const char* model : {"linear", "logistic", "poisson"}) {
      const v1::Result full = FitTables(model, "y ~ x + offset(o)", files).value();
      const v1::Result null = FitTables(model, "y ~ 1 + offset(o)", files).value();
      EXPECT_NEAR(full.null_deviance() / null.deviance(), 1, 1e-9) << model << " " << spread;
    }
  }
}

TEST(NullDeviance, WithoutAnInterceptIsThatOfZero) {
  const std::vector<std::string> files = {"y,x\n1,1\n0,2\n1,3\n", "y,x\n0,1\n1,-1\n"};
  EXPECT_NEAR(FitTables("logistic", "y ~ 0 + x", files)->null_deviance(), 10 * std::log(2), 1e-12);
  EXPECT_NEAR(FitTables("linear", "y ~ 0 + x", files)->null_deviance(), 3, 1e-12);
  EXPECT_FALSE(FitTables("logistic", "y ~ x", files, 0.1)->has_null_deviance());
}

}  // namespace
}  // namespace flexaladin::test
