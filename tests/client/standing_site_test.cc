// A site against a hub that says whatever the test likes.

#include "client/site/standing_site.h"

#include "client/site/approval_request.h"
#include "client/site/approvals.h"
#include "common/net/mailbox.h"
#include "common/util/sha256.h"
#include "tests/support/checks.h"
#include "tests/support/held_work.h"
#include "tests/support/standing.h"

namespace flexaladin::test {
namespace {

class StandingSiteTest : public testing::Test {
 protected:
  // Gives what the site sends once it has acted on all that it was told.
  std::vector<v1::AgentMessage> Replies() {
    site.Advance(absl::UnixEpoch());
    return std::exchange(sent, {});
  }

  static JobOptions Linear(const char* formula) {
    return {.model = "linear", .formula = formula, .agents = 1};
  }

  // Makes this the only open job, and gives the site's verdict.
  v1::Decision Propose(uint32_t id, const v1::Study& study, const char* analyst = "ann") {
    v1::CoordinatorMessage message;
    message.mutable_agenda()->add_open_jobs(id);
    v1::Proposal* const proposal = message.mutable_agenda()->add_proposals();
    proposal->set_job(id);
    proposal->set_analyst(analyst);
    proposal->add_sites("north");
    *proposal->mutable_study() = study;
    site.Connect(1, [this](const ClearedMessage& reply) { sent.push_back(*reply); });
    site.OnMessage(message);
    return Replies().at(0).decisions().decisions(0);
  }

  void Decide(uint32_t id, bool approved) {
    ASSERT_TRUE(Rule(&premises.store, RulingFor(id, approved)).ok());
    site.Refresh();
    ASSERT_EQ(Replies().size(), 1U);
  }

  v1::AgentMessage Ask(uint32_t id, const JobOptions& job, uint32_t analysis = 0) {
    v1::CoordinatorMessage message;
    *message.mutable_welcome()->mutable_task() = MakeTask(job).value();
    message.mutable_welcome()->mutable_assignment()->set_job(id);
    message.mutable_welcome()->mutable_assignment()->set_analysis(analysis);
    message.mutable_welcome()->mutable_assignment()->set_serial(7);
    site.OnMessage(message);
    return Replies().at(0);
  }

  SiteFixture premises{"north", "y,x,secret\n1,2,5\n2,1,6\n4,4,9\n3,0,1\n", false};
  std::vector<v1::AgentMessage> sent;
  StandingSite site{premises.options};
  JobOptions asked = Linear("y ~ x");
};

TEST_F(StandingSiteTest, ServesOnlyTheAnalysisThatWasApproved) {
  EXPECT_EQ(Propose(1, StudyOf({asked})).verdict(), v1::Decision::VERDICT_WAITING);
  EXPECT_TRUE(Mentions(Ask(1, asked).failure().message(), {"not approved"}));
  Decide(1, true);
  EXPECT_TRUE(Mentions(Ask(1, Linear("y ~ secret")).failure().message(), {"not the analysis"}));
  EXPECT_TRUE(Ask(1, asked, 1).has_failure());
  EXPECT_TRUE(Ask(2, asked).has_failure());
  EXPECT_EQ(Ask(1, asked).profile().table().rows(), 4U);
}

TEST_F(StandingSiteTest, AnApprovalHoldsForTheSameContentAndAnalystAlone) {
  Propose(1, StudyOf({asked}));
  Decide(1, true);
  EXPECT_EQ(Propose(2, StudyOf({asked})).verdict(), v1::Decision::VERDICT_APPROVED);
  EXPECT_EQ(Propose(3, StudyOf({asked}), "bob").verdict(), v1::Decision::VERDICT_WAITING);
  EXPECT_EQ(Propose(1, StudyOf({Linear("y ~ secret")})).verdict(), v1::Decision::VERDICT_WAITING);
  asked.l2 = 1;
  EXPECT_EQ(Propose(4, StudyOf({asked})).verdict(), v1::Decision::VERDICT_WAITING);
}

TEST_F(StandingSiteTest, AnApprovalCanBeWithdrawnAndARejectionEndsOneJob) {
  Propose(1, StudyOf({asked}));
  Decide(1, true);
  Propose(2, StudyOf({asked}));
  Decide(1, false);
  EXPECT_TRUE(Ask(2, asked).has_failure());
  Decide(2, false);
  EXPECT_EQ(Propose(2, StudyOf({asked})).verdict(), v1::Decision::VERDICT_REJECTED);
  EXPECT_EQ(Propose(3, StudyOf({asked})).verdict(), v1::Decision::VERDICT_WAITING);
}

TEST_F(StandingSiteTest, AJobThatIsSwappedAfterItWasShownCannotBeApprovedUnseen) {
  Propose(1, StudyOf({asked}));
  EXPECT_TRUE(
      Mentions(FormatRequest(ShowWaiting(&premises.store)->at(0)), {"'ann'", "y ~ x", "y, x"}));
  Propose(1, StudyOf({Linear("y ~ secret")}));
  EXPECT_TRUE(FailsWith(Rule(&premises.store, RulingFor(1, true)).status(), {"has changed"}));
  EXPECT_TRUE(Mentions(FormatRequest(ShowWaiting(&premises.store)->at(0)), {"secret"}));
  Decide(1, true);
}

TEST_F(StandingSiteTest, ADotDoesNotReachAColumnThatCameAfterTheApproval) {
  asked = Linear("y ~ .");
  Propose(1, StudyOf({asked}));
  Decide(1, true);
  premises.data.Replace("y,x,secret,hiv\n1,2,5,0\n2,1,6,1\n4,4,9,0\n3,0,1,1\n");
  EXPECT_TRUE(Mentions(Ask(1, asked).failure().message(), {"not shown"}));
  EXPECT_EQ(Propose(2, StudyOf({asked})).verdict(), v1::Decision::VERDICT_WAITING);
}

TEST_F(StandingSiteTest, RejectsAStudyThatItCannotShowInFull) {
  v1::Study study = StudyOf({asked});
  // Field 99 is 1.
  ASSERT_TRUE(study.mutable_analyses(0)->MergeFromString("\x98\x06\x01"));
  const v1::Decision decision = Propose(1, study);
  EXPECT_EQ(decision.verdict(), v1::Decision::VERDICT_REJECTED);
  EXPECT_TRUE(Mentions(decision.reason(), {"later release"}));
}

TEST_F(StandingSiteTest, AReplyIsLoggedFirstOrElseNotSent) {
  Propose(1, StudyOf({asked}));
  Decide(1, true);
  const std::string bytes = Ask(1, asked).SerializeAsString();
  const v1::AuditEntry entry = premises.Audited().back();
  EXPECT_EQ(entry.kind(), "profile");
  EXPECT_EQ(entry.rows(), 4U);
  EXPECT_EQ(entry.bytes(), bytes.size());
  EXPECT_EQ(entry.sha256(), Sha256(bytes));
  premises.store.full = true;
  EXPECT_TRUE(Mentions(Ask(1, asked).failure().message(), {"audit log"}));
  EXPECT_EQ(Propose(2, StudyOf({asked})).verdict(), v1::Decision::VERDICT_REJECTED);
}

TEST_F(StandingSiteTest, AnApprovalIsWithdrawnByTheNumberOfAnyJobThatRanUnderIt) {
  // Staff may move the audit log away, and an earlier release kept only that.
  for (uint32_t first = 1; const char* gone : {kAuditFile, kApprovedFile}) {
    Propose(first, StudyOf({asked}));
    Decide(first, true);
    Propose(first + 1, StudyOf({asked}));
    Propose(first + 2, StudyOf({Linear("x ~ y")}));
    premises.store.Discard(gone);
    EXPECT_FALSE(Rule(&premises.store, RulingFor(first + 1, false)).value().has_value());
    EXPECT_EQ(Propose(first + 3, StudyOf({asked})).verdict(), v1::Decision::VERDICT_WAITING);
    EXPECT_FALSE(Rule(&premises.store, RulingFor(first + 2, false)).ok());
    first += 10;
  }
}

TEST_F(StandingSiteTest, ADamagedRulingIsNoApprovalAndBlocksNoOther) {
  Propose(1, StudyOf({Linear("x ~ y")}));
  Decide(1, true);
  const std::string damaged = "rulings/" + premises.store.List("rulings")->at(0);
  ASSERT_TRUE(premises.store.Write(damaged, "{\"format_ver").ok());
  Propose(2, StudyOf({asked}));
  Decide(2, true);
  EXPECT_EQ(Propose(3, StudyOf({Linear("x ~ y")})).verdict(), v1::Decision::VERDICT_WAITING);
  EXPECT_EQ(ShowWaiting(&premises.store)->size(), 1U);
  EXPECT_TRUE(Rule(&premises.store, RulingFor(2, false)).ok());
  Decide(3, true);
}

TEST(StandingSite, NothingLeavesOnceItsApprovalIsWithdrawnEvenIfItWasUnderWay) {
  HeldWork executor;
  SiteFixture premises{"north", "y,x\n1,2\n2,1\n4,4\n", false};
  premises.options.executor = &executor;
  std::vector<v1::AgentMessage> sent;
  StandingSite site(premises.options);
  site.Connect(1, [&](const ClearedMessage& reply) { sent.push_back(*reply); });
  const auto rule = [&](bool approved) {
    ASSERT_TRUE(Rule(&premises.store, RulingFor(1, approved)).ok());
    site.Refresh();
  };
  const JobOptions job{.model = "linear", .formula = "y ~ x", .agents = 1};
  v1::CoordinatorMessage message;
  message.mutable_agenda()->add_open_jobs(1);
  v1::Proposal* const proposal = message.mutable_agenda()->add_proposals();
  proposal->set_job(1);
  proposal->add_sites("north");
  *proposal->mutable_study() = StudyOf({job});
  site.OnMessage(message);
  site.Advance(absl::UnixEpoch());
  EXPECT_TRUE(sent.empty()) << "the review has yet to run";
  executor.RunAll();
  site.Advance(absl::UnixEpoch());
  rule(true);
  *message.mutable_welcome()->mutable_task() = MakeTask(job).value();
  message.mutable_welcome()->mutable_assignment()->set_job(1);
  site.OnMessage(message);
  site.Advance(absl::UnixEpoch());
  ASSERT_EQ(executor.held.size(), 1U);
  rule(false);
  executor.RunAll();
  ASSERT_EQ(sent.size(), 3U);
  EXPECT_EQ(sent.back().decisions().decisions(0).verdict(), v1::Decision::VERDICT_REJECTED);
  EXPECT_EQ(premises.Audited().back().decision(), "rejected");
}

TEST(Mailbox, KeepsTheReleaseOfTheAnalysisThatTheSiteKnowsAndTheNewestWelcome) {
  Mailbox mailbox;
  for (const char* status : {"converged", "failed"}) {
    v1::CoordinatorMessage message;
    message.mutable_request();
    mailbox.Put(message);
    message.mutable_release()->set_status(status);
    mailbox.Put(message);
    message.mutable_welcome()->mutable_assignment()->set_serial(strlen(status));
    mailbox.Put(message);
  }
  EXPECT_EQ(mailbox.Take().release().status(), "converged");
  EXPECT_EQ(mailbox.Take().welcome().assignment().serial(), strlen("failed"));
  EXPECT_TRUE(mailbox.empty());
}

}  // namespace
}  // namespace flexaladin::test
