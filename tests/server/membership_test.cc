#include "tests/server/harness.h"
#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

class MembershipTest : public testing::Test {
 protected:
  Regression problem{"poisson", 3, 30, 1};
  JobOptions& job = problem.job;
  const std::vector<SimulatedSite>& sites = problem.sites.list;
};

TEST_F(MembershipTest, ALiveHolderKeepsItsName) {
  Harness run(job);
  const Harness::Peer& holder = run.Join(sites[0]);
  const Harness::Peer& rival = run.Join(sites[0]);
  EXPECT_EQ(rival.goodbye.reason(), v1::Goodbye::REASON_REFUSED);
  EXPECT_TRUE(Mentions(rival.goodbye.message(), {"another live process"}));
  run.Wait(absl::Minutes(1));
  EXPECT_EQ(holder.goodbye.message(), "");
}

TEST_F(MembershipTest, ASilentHolderLosesItsNameForGood) {
  Harness run(job);
  run.JoinAll(problem.sites);
  run.peer(1).replies_to_probes = false;
  run.Join(sites[0]);
  run.Wait(absl::Seconds(5));
  EXPECT_EQ(run.peer(1).goodbye.reason(), v1::Goodbye::REASON_REFUSED);
  run.AnswerUntilQuiet();
  EXPECT_EQ(run.outcome()->status(), "converged");
  EXPECT_EQ(run.outcome()->rows(), 90U);
}

TEST_F(MembershipTest, AProcessReplacesItsOwnOldLinkAtOnce) {
  Harness run(job);
  run.Join(sites[0], 77);
  EXPECT_EQ(run.Join(sites[0], 77).goodbye.message(), "");
  EXPECT_EQ(run.peer(1).goodbye.reason(), v1::Goodbye::REASON_TRY_AGAIN);
}

TEST_F(MembershipTest, AStrangerFindsNoSeat) {
  Harness run(job);
  run.JoinAll(problem.sites);
  EXPECT_TRUE(Mentions(run.Join({"other", sites[0].workload}).goodbye.message(), {"--agents"}));
}

TEST_F(MembershipTest, ASiteWithoutASeatIsNamedInTheResultAndNeverToldOfSuccess) {
  job.agents = 2;
  Harness run(job);
  run.JoinAll(problem.sites);
  run.AnswerUntilQuiet();
  EXPECT_TRUE(Mentions(run.outcome()->warnings(0), {"'s2'", "--agents is 2"}));
  EXPECT_EQ(run.peer(3).goodbye.reason(), v1::Goodbye::REASON_REFUSED);
  EXPECT_EQ(run.Join(sites[2]).goodbye.reason(), v1::Goodbye::REASON_REFUSED);
  EXPECT_EQ(run.Join(sites[1]).goodbye.reason(), v1::Goodbye::REASON_RUN_ENDED);

  const Snapshot saved = run.coordinator().TakeSnapshot().value();
  Harness again(job, &saved);
  again.Wait(absl::Minutes(1));
  EXPECT_TRUE(again.outcome()->repeated() && !run.outcome()->repeated());
  EXPECT_EQ(again.outcome()->warnings(0), run.outcome()->warnings(0));
}

TEST_F(MembershipTest, ASiteThatIsStillReadingAtTheEndHasNoSeatEither) {
  job.agents = 2;
  Harness run(job);
  Federation& federation = run.coordinator().federation();
  federation.OnLinkOpened(99, absl::UnixEpoch());
  federation.OnMessage(99, Gate::Hello("slow", 99)->SerializeAsString(), absl::UnixEpoch());
  run.coordinator().TakeEffects();
  run.Join(sites[0]);
  run.Join(sites[1]);
  run.AnswerUntilQuiet();
  EXPECT_TRUE(Mentions(run.outcome()->warnings(0), {"'slow'", "no seat"}));
}

TEST_F(MembershipTest, ABudgetSpentWithoutSomeSitesIsIncomplete) {
  job.min_agents = 1;
  job.rounds = 3;
  Harness run(job);
  run.Join(sites[0]);
  run.AnswerUntilQuiet();
  EXPECT_EQ(run.outcome()->status(), "incomplete");
  EXPECT_TRUE(Mentions(run.outcome()->warnings(0), {"2 of the 3 sites", "never joined"}));
}

TEST_F(MembershipTest, ALinkThatSaysNothingIsClosed) {
  const auto coordinator = SingleJobHub::Create(job, nullptr, absl::UnixEpoch()).value();
  coordinator->federation().OnLinkOpened(1, absl::UnixEpoch());
  EXPECT_EQ(coordinator->NextWake(), absl::FromUnixSeconds(10));
  coordinator->OnTime(coordinator->NextWake());
  EXPECT_TRUE(coordinator->TakeEffects().messages.at(0).message.has_goodbye());
}

TEST_F(MembershipTest, ALatecomerWithANewLevelRestartsTheFit) {
  job.min_agents = 1;
  Harness run(job);
  for (const SimulatedSite& site : sites) {
    EXPECT_FALSE(run.ended());
    run.Join(site);
    run.AnswerUntilQuiet();
  }
  EXPECT_TRUE(Mentions(run.log(), {"'s1' changes the model's levels"}));
  EXPECT_FALSE(Mentions(run.log(), {"'s2' changes"}));
  EXPECT_TRUE(Estimates(*run.outcome()).isApprox(problem.estimates, 1e-9));
}

TEST(Membership, SitesWithoutAnOptimumOfTheirOwnWaitForTheLatecomer) {
  Sites sites;
  sites.AddCsv("separable", "y,x\n0,1\n0,2\n1,3\n1,4\n");
  sites.AddCsv("late", "y,x\n1,1\n1,2\n0,3\n0,4\n");
  Harness run({.model = "logistic", .formula = "y ~ x", .agents = 2, .min_agents = 1});
  for (const SimulatedSite& site : sites.list) {
    run.Join(site);
    run.AnswerUntilQuiet();
  }
  EXPECT_EQ(run.outcome()->status(), "converged");
  EXPECT_LT(Estimates(*run.outcome()).norm(), 1e-7);
}

TEST_F(MembershipTest, ChangedDataLeavesNoTraceOfTheOldReport) {
  const Regression other("poisson", 3, 30, 2);
  Harness run(job);
  run.Join(sites[0]);
  run.Join(sites[1]);
  run.Join(other.sites.list[2]);
  for (const LinkId link : {1, 2, 3}) run.Answer(run.peer(link));
  run.Leave(run.peer(3));
  run.Join(sites[2]);
  EXPECT_EQ(run.coordinator().TakeSnapshot()->members.at("s2").report, nullptr);
  run.AnswerUntilQuiet();
  EXPECT_TRUE(Estimates(*run.outcome()).isApprox(problem.estimates, 1e-9));
  EXPECT_TRUE(Mentions(run.outcome()->warnings(0), {"'s2'", "different data"}));
}

TEST_F(MembershipTest, TooFewSitesEndTheWaitWithTheirNames) {
  Harness run(job);
  run.Join(sites[1]);
  run.Wait(job.patience);
  EXPECT_TRUE(FailsWith(run.outcome().status(), {"1 of 3 sites", "'s1'", "--patience"}));
}

}  // namespace
}  // namespace flexaladin::test
