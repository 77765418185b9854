#include <algorithm>

#include "tests/server/harness.h"
#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

class RoundsTest : public testing::Test {
 protected:
  Regression problem{"logistic", 3, 40, 1};
  JobOptions& job = problem.job;
};

TEST_F(RoundsTest, ClosesEarlyWhenAllHaveAnsweredAndOtherwiseAtTheDeadline) {
  Harness run(job);
  run.JoinAll(problem.sites);
  for (const LinkId link : {1, 2, 3}) run.Answer(run.peer(link));
  ASSERT_EQ(run.rounds().size(), 1U);
  EXPECT_EQ(run.rounds()[0].elapsed, absl::ZeroDuration());

  for (const LinkId link : {1, 2}) run.Answer(run.peer(link));
  run.Wait(job.deadline - absl::Nanoseconds(1));
  EXPECT_EQ(run.rounds().size(), 1U);
  run.Wait(absl::Nanoseconds(1));
  ASSERT_EQ(run.rounds().size(), 2U);
  EXPECT_EQ(run.rounds()[1].sites[2].attendance, Attendance::kMissed);
  EXPECT_EQ(run.coordinator().TakeSnapshot()->members.at("s2").report_round, 1);
}

TEST_F(RoundsTest, OrderOfJoiningAndAnsweringDoesNotChangeABit) {
  std::vector<LinkId> order = {1, 2, 3};
  std::set<std::string> results;
  do {
    Harness run(job);
    for (const LinkId k : order) run.Join(problem.sites.list[k - 1]);
    while (!run.ended()) {
      for (const LinkId link : order) run.Answer(run.peer(link));
    }
    EXPECT_EQ(run.outcome()->status(), "converged");
    results.insert(run.outcome()->SerializeAsString());
  } while (std::ranges::next_permutation(order).found);
  EXPECT_EQ(results.size(), 1U);
}

TEST_F(RoundsTest, RoundsWithoutAnswersChangeNothingAndProveNothing) {
  Harness run(job);
  run.JoinAll(problem.sites);
  for (const LinkId link : {1, 2, 3}) run.Answer(run.peer(link));
  run.Wait(2 * job.patience);
  EXPECT_EQ(run.outcome()->status(), "incomplete");
  EXPECT_EQ(run.outcome()->rounds(), 1U + Member::kStrikesUntilAbsent);
  EXPECT_EQ(run.rounds().back().objective, run.rounds().front().objective);
  EXPECT_FALSE(run.outcome()->coefficients(0).has_std_error());
}

TEST_F(RoundsTest, WaitsForAnAbsentSiteWithoutSpendingRoundsAndConvergesWhenItReturns) {
  Harness run(job);
  run.JoinAll(problem.sites);
  for (const LinkId link : {1, 2, 3}) run.Answer(run.peer(link));
  run.Leave(run.peer(3));
  run.AnswerUntilQuiet();
  const size_t rounds = run.rounds().size();
  run.Wait(job.patience - absl::Seconds(1));
  EXPECT_FALSE(run.ended());
  EXPECT_EQ(run.rounds().size(), rounds);

  run.Join(problem.sites.list[2]);
  run.AnswerUntilQuiet();
  EXPECT_EQ(run.outcome()->status(), "converged");
  EXPECT_TRUE(Estimates(*run.outcome()).isApprox(problem.estimates, 1e-9));
}

TEST_F(RoundsTest, ASiteThatKeepsReconnectingWithoutAnsweringDoesNotKeepTheRunAlive) {
  Harness run(job);
  run.JoinAll(problem.sites);
  run.Leave(run.peer(3));
  run.AnswerUntilQuiet();
  for (int minute = 0; minute <= 10; ++minute) {
    run.Leave(run.Join(problem.sites.list[2]));
    run.Wait(absl::Minutes(1));
  }
  ASSERT_TRUE(run.ended());
  EXPECT_EQ(run.outcome()->status(), "incomplete");
  EXPECT_EQ(run.outcome()->rows(), 80U);
}

TEST_F(RoundsTest, LateAnswerIsDroppedUnlessKept) {
  for (const bool keep : {false, true}) {
    job.keep_late_answers = keep;
    Harness run(job);
    run.JoinAll(problem.sites);
    const v1::AgentMessage late = run.peer(3).answer;
    run.Wait(job.deadline);
    run.Send(run.peer(3), late);
    run.Wait(job.deadline);
    const MemberRecord site = run.coordinator().TakeSnapshot()->members.at("s2");
    EXPECT_EQ(site.late, 1U);
    EXPECT_EQ(site.report != nullptr, keep);
    EXPECT_EQ(run.rounds()[1].sites[2].attendance,
              keep ? Attendance::kAnswered : Attendance::kLate);
  }
}

TEST_F(RoundsTest, ParticipationPollsThatShareOfTheSites) {
  Regression many("linear", 20, 5, 1);
  many.job.participation = 0.3;
  many.job.rounds = 201;
  const v1::Result result = Simulate(many.job, many.sites.list, {}).value();
  EXPECT_EQ(result.status(), "finished");
  EXPECT_EQ(result.rounds(), 201U);
  double answers = 0;
  for (const v1::Result::Site& site : result.sites()) {
    answers += site.answered() - 1;
    EXPECT_EQ(site.missed(), 0U);
  }
  EXPECT_NEAR(answers / (200 * 20), 0.3, 0.03);
}

TEST_F(RoundsTest, RoundLimitIsNotConvergence) {
  job.max_rounds = 2;
  const v1::Result result = Simulate(job, problem.sites.list, {}).value();
  EXPECT_EQ(result.status(), "round_limit");
  EXPECT_TRUE(Mentions(result.warnings(0), {"--max-rounds"}));
}

}  // namespace
}  // namespace flexaladin::test
