// The hub's queue and roles. tests/simulator has it at work.

#include "server/hub/standing_hub.h"

#include "common/net/protocol.h"
#include "tests/support/checks.h"
#include "tests/support/standing.h"

namespace flexaladin::test {
namespace {

class HubTest : public testing::Test {
 protected:
  HubTest() {
    *request.mutable_study() = StudyOf({{.model = "linear", .formula = "y ~ x"}});
    Restart();
  }

  void Restart() {
    hub = StandingHub::Create({{.sites = {"north"}}, "", absl::UnixEpoch}, &store).value();
  }

  FillableStore store;
  std::unique_ptr<StandingHub> hub;
  v1::SubmitRequest request;
  Caller ann{"ann", true};
};

TEST_F(HubTest, TheQueueHasALimitAndCancellingMakesRoom) {
  for (size_t k = 0; k < kMaxOpenJobs; ++k) ASSERT_TRUE(hub->Submit(ann, request).ok());
  Restart();
  EXPECT_TRUE(absl::IsResourceExhausted(hub->Submit(ann, request).status()));
  EXPECT_EQ(hub->Cancel(ann, 5)->state(), "cancelled");
  EXPECT_EQ(hub->Submit(ann, request)->id(), kMaxOpenJobs + 1);
  Restart();
  EXPECT_EQ(hub->StatusOf(ann, 5)->state(), "cancelled");
}

TEST_F(HubTest, AStudyHasLimits) {
  request.mutable_study()->set_title(std::string(kMaxStudyBytes, 'x'));
  EXPECT_TRUE(FailsWith(hub->Submit(ann, request).status(), {"the limit is 262144"}));
  *request.mutable_study() = StudyOf(std::vector(kMaxAnalyses + 1, JobOptions{.model = "linear"}));
  EXPECT_TRUE(FailsWith(hub->Submit(ann, request).status(), {"201 analyses"}));
  *request.mutable_study() = StudyOf({{.model = "linear", .only_sites = {"south"}}});
  EXPECT_TRUE(FailsWith(hub->Submit(ann, request).status(), {"--only-sites", "'south'"}));
  request.mutable_study()->mutable_analyses(0)->set_name("../up");
  EXPECT_TRUE(FailsWith(hub->Submit(ann, request).status(), {"'../up'"}));
}

TEST_F(HubTest, ARequestThatIsSentAgainMakesOneJob) {
  request.set_token("t");
  EXPECT_EQ(hub->Submit(ann, request)->id(), 1U);
  Restart();
  EXPECT_EQ(hub->Submit(ann, request)->id(), 1U);
  EXPECT_EQ(hub->Submit({"bob", true}, request)->id(), 2U);
}

TEST_F(HubTest, AJobThatCannotBeSavedIsNotAccepted) {
  store.full = true;
  EXPECT_TRUE(FailsWith(hub->Submit(ann, request).status(), {"did not accept", "full"}));
  EXPECT_TRUE(hub->List(ann).jobs().empty());
}

TEST_F(HubTest, ADamagedJobCostsOnlyItselfAndKeepsItsNumber) {
  for (int k = 0; k < 2; ++k) ASSERT_TRUE(hub->Submit(ann, request).ok());
  std::string bytes = store.Read("jobs/2")->value();
  bytes[bytes.size() / 2] ^= 1;
  ASSERT_TRUE(store.Write("jobs/2", bytes).ok());
  Restart();
  EXPECT_EQ(hub->List(ann).jobs_size(), 1);
  EXPECT_EQ(hub->Submit(ann, request)->id(), 3U);
}

TEST_F(HubTest, AnAnalystSeesOnlyTheirOwnJobsAndTheOperatorAll) {
  ASSERT_TRUE(hub->Submit(ann, request).ok());
  const Caller bob{"bob", true};
  EXPECT_TRUE(hub->List(bob).jobs().empty());
  v1::JobRequest first;
  first.set_job(1);
  EXPECT_TRUE(FailsWith(hub->Fetch(bob, first).status(), {"no job 1"}));
  EXPECT_TRUE(FailsWith(hub->Cancel(bob, 1).status(), {"no job 1"}));
  const Caller keeper{"hub", true, true};
  EXPECT_TRUE(absl::IsPermissionDenied(hub->Submit(keeper, request).status()));
  EXPECT_TRUE(hub->Cancel(keeper, 1).ok());
}

TEST(Roles, ACertificateHasOneRole) {
  Roles roles{.sites = {"north"}, .operator_name = "hub"};
  EXPECT_EQ(roles.Identify(PeerIdentity{{"ann"}, true}, "bob")->name, "ann");
  EXPECT_FALSE(roles.Identify(PeerIdentity{{"former site"}}, "").ok());
  EXPECT_FALSE(roles.Identify(PeerIdentity{{"ann", "north"}, true}, "").ok());
  EXPECT_FALSE(roles.Identify(PeerIdentity{{"hub"}, true}, "")->is_operator);
  roles.analysts = {"bob"};
  EXPECT_FALSE(roles.Identify(PeerIdentity{{"ann"}, true}, "bob").ok());
  EXPECT_TRUE(roles.Identify(PeerIdentity{{"bob"}}, "").ok());
  EXPECT_TRUE(roles.IsAnalyst({{"north", "bob"}}));
}

}  // namespace
}  // namespace flexaladin::test
