// The hub's queue and roles. tests/simulator has it at work.

#include "server/hub/standing_hub.h"

#include <google/protobuf/text_format.h>
#include "common/net/protocol.h"
#include "tests/support/checks.h"
#include "tests/support/standing.h"

#include "client/gate/gate.h"
#include "server/hub/backup.h"
#include "server/hub/status_cache.h"
#include "simulator/simulated_disk.h"
#include "tests/support/held_work.h"

namespace flexaladin::test {
namespace {

class HubTest : public testing::Test {
 protected:
  HubTest() {
    *request.mutable_study() = StudyOf({{.model = "linear", .formula = "y ~ x"}});
    Restart();
  }

  void Restart() {
    hub = nullptr;
    hub = StandingHub::Create(options, &store).value();
  }

  // Lets the hub do what is due, and gives its messages.
  std::vector<Effects::Outgoing> Settle() {
    while (hub->NextWake() <= now) hub->OnTime(now);
    return hub->TakeEffects().messages;
  }

  // Connects the site, which approves the first two jobs.
  std::vector<Effects::Outgoing> ConnectSite(uint32_t max_analyses) {
    v1::AgentMessage message = *Gate::Hello("north", 1, 1, 1);
    message.mutable_hello()->set_max_analyses(max_analyses);
    hub->federation().OnLinkOpened(1, now);
    hub->federation().OnMessage(1, message.SerializeAsString(), now);
    for (const uint32_t job : {1, 2}) {
      v1::Decision* const decision = message.mutable_decisions()->add_decisions();
      decision->set_job(job);
      decision->set_verdict(v1::Decision::VERDICT_APPROVED);
    }
    hub->federation().OnMessage(1, message.SerializeAsString(), now);
    return Settle();
  }

  uint32_t SubmitAndCancel() { return hub->Cancel(ann, hub->Submit(ann, request)->id())->id(); }

  absl::Status ChangeMembers(const std::string& text) {
    v1::MemberChanges changes;
    EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(text, &changes));
    return hub->ChangeMembers({"hub", true, true}, changes).status();
  }

  FillableStore store;
  HeldWork executor;
  absl::Time now = absl::UnixEpoch();
  StandingHub::Options options{{.sites = {"north"}}, "", [this] { return now; }};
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
  EXPECT_TRUE(FailsWith(hub->StatusOf(ann, 2).status(), {"jobs/2 is damaged", "remove 2"}));
  EXPECT_FALSE(hub->Remove(ann, 2).ok());
  EXPECT_TRUE(hub->Remove({"hub", true, true}, 2).ok());
  Restart();
  EXPECT_TRUE(hub->queue().damaged().empty());
  EXPECT_EQ(hub->Submit(ann, request)->id(), 3U);
}

TEST_F(HubTest, EachAnalysisGetsASlotAndASiteOfAnEarlierReleaseHasOne) {
  for (int k = 0; k < 2; ++k) ASSERT_TRUE(hub->Submit(ann, request).ok());
  const auto slots_at = [&](uint32_t max_analyses) {
    Restart();
    std::vector<uint32_t> slots;
    for (const Effects::Outgoing& each : ConnectSite(max_analyses)) {
      if (each.message.has_welcome()) slots.push_back(each.message.slot());
    }
    return slots;
  };
  EXPECT_EQ(slots_at(8), (std::vector{1U, 2U}));
  EXPECT_EQ(slots_at(0), std::vector{0U});
}

TEST_F(HubTest, CallsAreServedWhileAnAnalysisComputes) {
  options.executor = &executor;
  Restart();
  ASSERT_TRUE(hub->Submit(ann, request).ok());
  ConnectSite(8);
  ASSERT_EQ(executor.held.size(), 1U);
  EXPECT_EQ(hub->List(ann).jobs(0).state(), "running");
  EXPECT_EQ(hub->Cancel(ann, 1)->state(), "cancelled");
  EXPECT_TRUE(Settle().at(0).message.has_release());
  // What the step asked for is of no use any more.
  executor.RunAll();
  EXPECT_TRUE(Settle().empty());
}

TEST_F(HubTest, ACancelOnAFullDiskIsSavedOnceThereIsRoom) {
  ASSERT_TRUE(hub->Submit(ann, request).ok());
  store.full = true;
  EXPECT_TRUE(FailsWith(hub->Cancel(ann, 1).status(), {"has stopped", "full"}));
  Settle();
  EXPECT_EQ(hub->Describe().phase(), "paused");
  store.full = false;
  now += absl::Seconds(2);
  Settle();
  EXPECT_EQ(hub->Describe().phase(), "idle");
  Restart();
  EXPECT_EQ(hub->StatusOf(ann, 1)->state(), "cancelled");
}

TEST_F(HubTest, OnlyAnEndedJobIsRemovedAndOnlyByWhoMaySeeIt) {
  SubmitAndCancel();
  *request.mutable_study() = StudyOf({{.model = "custom", .workload = "fit", .start_from = "1"}});
  ASSERT_TRUE(hub->Submit(ann, request).ok());
  EXPECT_TRUE(FailsWith(hub->Remove({"bob", true}, 1).status(), {"no job 1"}));
  EXPECT_TRUE(FailsWith(hub->Remove(ann, 1).status(), {"job 2 has yet to start from job 1"}));
  EXPECT_TRUE(FailsWith(hub->Remove(ann, 2).status(), {"has not ended"}));
  ASSERT_TRUE(hub->Cancel(ann, 2).ok());
  for (const uint32_t job : {2, 1}) EXPECT_TRUE(hub->Remove(ann, job).ok());
  Restart();
  EXPECT_TRUE(FailsWith(hub->StatusOf(ann, 2).status(), {"has been removed"}));
  EXPECT_EQ(store.List("jobs").value(), std::vector<std::string>{"2.removed"});
}

TEST_F(HubTest, RetentionGoesByTheEndOfAJob) {
  options.retention = {.keep_jobs = 3, .keep_for = absl::Hours(48)};
  request.mutable_study()->mutable_analyses(0)->set_patience("1000h");
  Restart();
  const uint32_t slow = hub->Submit(ann, request)->id();
  const uint32_t open = hub->Submit(ann, request)->id();
  for (int k = 0; k < 30; ++k) SubmitAndCancel();
  Settle();
  EXPECT_EQ(hub->queue().ended().size(), 30U) << "their analysts have yet to fetch them";
  now += absl::Hours(24);
  ASSERT_TRUE(hub->Cancel(ann, slow).ok());
  const auto kept_after = [&](absl::Duration time) {
    now += time;
    for (int k = 0; k < 10; ++k, now += absl::Seconds(1)) Settle();
    std::vector<uint32_t> kept;
    for (const auto& [id, job] : hub->queue().all()) kept.push_back(id);
    return kept;
  };
  EXPECT_EQ(kept_after(absl::Minutes(1)), (std::vector{slow, open, 31U, 32U}));
  EXPECT_EQ(kept_after(absl::Hours(24)), (std::vector{slow, open}));
  EXPECT_EQ(kept_after(absl::Hours(24)), std::vector{open});
}

TEST_F(HubTest, ChangesOfMembersOutlastARestartWithTheSameFlags) {
  options.roles.analysts = {"ann"};
  Restart();
  EXPECT_TRUE(absl::IsPermissionDenied(hub->ChangeMembers(ann, {}).status()));
  EXPECT_TRUE(FailsWith(ChangeMembers("remove_sites: 'north'"), {"needs a site"}));
  EXPECT_TRUE(FailsWith(ChangeMembers("remove_sites: 'nort'"), {"no site 'nort'"}));
  EXPECT_TRUE(FailsWith(ChangeMembers("remove_analysts: 'anne'"), {"no analyst 'anne'"}));
  EXPECT_TRUE(FailsWith(ChangeMembers("add_sites: 'ann'"), {"'ann'", "only one"}));
  EXPECT_TRUE(FailsWith(ChangeMembers("add_sites: 'a' remove_sites: 'a'"), {"both"}));
  ASSERT_TRUE(hub->Submit(ann, request).ok());
  ASSERT_TRUE(hub->Submit({"bob", true}, request).ok());
  ASSERT_TRUE(
      ChangeMembers("add_sites: 'south' remove_sites: 'north' remove_analysts: 'ann'").ok());
  Settle();
  EXPECT_EQ(hub->StatusOf({}, 1)->state(), "cancelled");
  EXPECT_TRUE(Mentions(hub->StatusOf({}, 2)->message(), {"'north' was removed"}));
  Restart();
  EXPECT_EQ(hub->roles().sites, std::vector<std::string>{"south"});
  EXPECT_TRUE(
      FailsWith(hub->roles().Identify(PeerIdentity{{"ann"}, true}, "").status(), {"removed"}));
  EXPECT_FALSE(hub->roles().Identify(PeerIdentity{{"eve"}, true}, "").ok())
      << "a list that has lost its last name must not admit everyone";
  ASSERT_TRUE(ChangeMembers("add_analysts: 'ann' add_analysts: 'eve'").ok());
  EXPECT_EQ(hub->roles().Describe().analysts_size(), 2);

  ASSERT_TRUE(store.Write(kMembersFile, "FLEX").ok());
  EXPECT_TRUE(FailsWith(StandingHub::Create(options, &store).status(), {"members is damaged"}));
}

TEST_F(HubTest, TheStatusHasAllThatWasLoggedHoweverQuicklyEventsCome) {
  StatusCache cache;
  for (uint32_t jobs = 1; jobs <= kMaxOpenJobs; ++jobs) {
    ASSERT_TRUE(hub->Submit(ann, request).ok());
    cache.Update(*hub, hub->TakeEffects());
    ASSERT_EQ(cache.Read(std::nullopt)->hub().open_jobs(), jobs);
  }
}

TEST_F(HubTest, ACopyThatWasCutShortIsNeitherStartedNorRestored) {
  SubmitAndCancel();
  SimulatedDisk backup(1);
  backup.CutPowerAfter(1);
  EXPECT_FALSE(CopyHubState(store, &backup).ok());
  backup.Restart();
  EXPECT_TRUE(FailsWith(StandingHub::Create(options, &backup).status(), {"cut short"}));
  EXPECT_TRUE(FailsWith(CopyHubState(backup, MakeMemoryStore().get()).status(), {"cut short"}));
  EXPECT_TRUE(FailsWith(CopyHubState(*MakeMemoryStore(), &store).status(), {"already holds"}));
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
