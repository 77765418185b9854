// A group's members, with a coordinator of the tests' own that does not keep to the protocol.

#include <gtest/gtest.h>

#include <array>
#include <deque>
#include <set>

#include "absl/strings/escaping.h"
#include "absl/strings/str_split.h"
#include "client/agent/site_errors.h"
#include "client/masking/group_responder.h"
#include "client/masking/local_groups.h"
#include "common/masking/shares.h"
#include "common/tls/issue.h"
#include "common/util/files.h"
#include "common/util/sha256.h"
#include "server/groups/profile_aggregation.h"
#include "tests/support/checks.h"
#include "tests/support/described.h"

namespace flexaladin::test {
namespace {

// As masking.proto lists it.
std::string TestVector(const std::string& name) {
  const std::string proto = ReadFile(PROTOS "/masking.proto").value();
  const std::string after = proto.substr(proto.find(" " + name + " ", proto.find("TEST VECTORS")));
  const std::vector<std::string> words =
      absl::StrSplit(after, absl::ByAnyChar(" \n"), absl::SkipEmpty());
  return words[1];
}

template <typename Message>
Message TestMessage(const std::string& name) {
  Message message;
  EXPECT_TRUE(message.ParseFromString(absl::HexStringToBytes(TestVector(name))));
  return message;
}

TEST(PairMasks, MatchTheTestVectors) {
  const auto welcome = TestMessage<v1::Welcome>("welcome");
  const std::vector<std::string> group = {"a", "b", "c"};
  std::vector<ExchangeKey> keys;
  PairMasks::Offers offers;
  for (const std::string& site : group) {
    keys.emplace_back(std::string(ExchangeKey::kBytes, static_cast<char>(keys.size() + 1)));
    v1::KeyOffer* const offer = offers.Add();
    offer->set_site(site);
    offer->mutable_group()->Assign(group.begin(), group.end());
    offer->set_public_key(keys.back().PublicKey());
  }
  EXPECT_EQ(absl::BytesToHexString(keys[0].PublicKey()), TestVector("public_a"));
  EXPECT_EQ(Sha256(StatementOf(welcome, offers[0])), TestVector("statement_hash_a"));
  const std::string context =
      ContextOf(TestMessage<v1::Setup>("setup"), TestMessage<v1::RoundRequest>("request"), "");
  EXPECT_EQ(context, TestVector("context"));
  constexpr std::array kNumbers = {0.1, -2.5, 1e-20};
  FixedPoint sum(2, 3);
  for (size_t k = 0; k < group.size(); ++k) {
    FixedPoint numbers(Vector{{1, kNumbers[k]}}, 3);
    PairMasks::Agree(group[k], keys[k], welcome, offers)->Cover(3, context, &numbers);
    EXPECT_EQ(absl::BytesToHexString(numbers.bytes()),
              TestVector("words_" + group[k] + "_0") + TestVector("words_" + group[k] + "_1"));
    sum.Add(numbers.bytes());
  }
  EXPECT_EQ(sum.ToDoubles(), (Vector{{3, -2.4}}));
}

TEST(PairMasks, ALongMaskNeverRepeatsAWord) {
  const ExchangeKey own;
  PairMasks::Offers offers;
  offers.Add()->set_site("b");
  offers[0].set_public_key(ExchangeKey().PublicKey());
  FixedPoint zeros(5000, 3);
  PairMasks::Agree("a", own, {}, offers)->Cover(1, "", &zeros);
  std::set<std::string> words;
  for (size_t at = 0; at < zeros.bytes().size(); at += 8) words.insert(zeros.bytes().substr(at, 8));
  EXPECT_EQ(words.size(), 3 * 5000);
}

TEST(ExchangeKey, RefusesAKeyThatWouldMakeTheSecretKnown) {
  EXPECT_FALSE(ExchangeKey().SecretWith(std::string(ExchangeKey::kBytes, '\0')).ok());
  EXPECT_FALSE(ExchangeKey().SecretWith("short").ok());
}

// Site k minimises (x - k)^2 / 2, which is not finite below -10 - k.
class RogueCoordinator : public testing::Test {
 protected:
  using Reply = GroupResponder::Reply;

  RogueCoordinator() {
    for (int k = 0; k < 3; ++k) {
      const auto evaluate = [k](const Vector& x, Vector* gradient) {
        (*gradient)[0] = x[0] - k;
        return x[0] < -10 - k ? NAN : (x[0] - k) * (x[0] - k) / 2;
      };
      const Described& objective =
          objectives.emplace_back(Description{.evaluate = evaluate, .start = Vector::Zero(1)});
      workloads.push_back(MakeCustomWorkload(&objective));
      members.emplace_back(&responders.emplace_back(workloads.back().get()), groups.Of(names[k]));
    }
    task.mutable_custom();
    task.set_secure_aggregation(true);
    *welcome.mutable_welcome()->mutable_masked_task() = task;
    setup.mutable_setup()->add_start(0);
    setup.mutable_setup()->mutable_plan()->set_algorithm(v1::Plan::ALGORITHM_FC_ALADIN);
    setup.mutable_setup()->mutable_plan()->set_rule(v1::Plan::RULE_EXACT);
    for (int k = 0; k < 3; ++k) Introduce(k);
  }

  void Introduce(int k) { introductions[k] = members[k].Respond(welcome)->value().introduction(); }

  v1::CoordinatorMessage HonestGathering(uint64_t step = 1) const {
    std::map<std::string, const v1::Introduction*> all;
    for (int k = 0; k < 3; ++k) all[names[k]] = &introductions[k];
    v1::CoordinatorMessage message;
    *message.mutable_gathering() = ProfileAggregation::Begin(&task, all, step)->request();
    return message;
  }

  void JoinHonestly(uint64_t step = 1) {
    const v1::CoordinatorMessage gathering = HonestGathering(step);
    for (GroupResponder& member : members) {
      ASSERT_TRUE(member.Respond(gathering)->value().has_contribution());
      ASSERT_TRUE(member.Respond(setup).ok());
    }
  }

  static v1::CoordinatorMessage Round(uint64_t step, double point, bool evaluation = false) {
    v1::CoordinatorMessage message;
    v1::RoundRequest* const request = message.mutable_request();
    request->set_id(step);
    request->add_consensus(point);
    if (evaluation) request->mutable_evaluation();
    v1::Masking* const masking = request->mutable_masking();
    masking->set_step(step);
    masking->set_words(3);
    if (!evaluation) masking->set_form(v1::Curvature::FORM_DENSE);
    masking->set_numbers(1 + NumbersIn(ShareLengths(*request)));
    return message;
  }

  std::string Words(int k, const v1::CoordinatorMessage& request) {
    return members[k].Respond(request)->value().answer().contribution().words();
  }

  static Vector Total(const std::vector<std::string>& contributions) {
    FixedPoint sum(std::ssize(contributions[0]) / 24, 3);
    for (const std::string& each : contributions) sum.Add(each);
    return sum.ToDoubles();
  }

  static bool IsNoise(const Vector& numbers) { return numbers.array().isNaN().all(); }

  const std::vector<std::string> names = {"a", "b", "c"};
  const LocalGroups groups = LocalGroups::Make(names, 3).value();
  std::deque<Described> objectives;
  std::vector<std::unique_ptr<Workload>> workloads;
  std::deque<Responder> responders;
  std::deque<GroupResponder> members;
  std::array<v1::Introduction, 3> introductions;
  v1::Task task;
  v1::CoordinatorMessage welcome;
  v1::CoordinatorMessage setup;
};

// An agent with a table, which takes no evaluation requests.
struct TableAgent : AgentInterface {
  Reply Respond(const v1::CoordinatorMessage& message) override {
    if (message.request().has_evaluation()) return absl::InvalidArgumentError("no evaluations");
    if (message.has_request()) return absl::InvalidArgumentError("it was asked for a report");
    v1::AgentMessage reply;
    reply.mutable_profile()->mutable_table();
    return reply;
  }
};

TEST_F(RogueCoordinator, CannotHaveATableEvaluatedThroughAHeldReport) {
  TableAgent table;
  GroupResponder member(&table, groups.Of("a"));
  ASSERT_TRUE(member.Respond(welcome).ok());
  ASSERT_TRUE(member.Respond(setup).ok());
  EXPECT_TRUE(FailsWith(member.Respond(Round(1, 0, true)).status(), {"no evaluations"}));
}

// An agent in another process, which has no reply until it is `ready`.
struct SlowAgent : AgentInterface {
  explicit SlowAgent(Workload* workload) : inner(workload) {}
  Reply Respond(const v1::CoordinatorMessage& message) override {
    return ready ? inner.Respond(message) : NoReplyYet();
  }

  Responder inner;
  bool ready = false;
};

TEST_F(RogueCoordinator, GetsNothingByActingWhileAProgramIsStillAtWork) {
  SlowAgent slow(workloads[0].get());
  members[0] = GroupResponder(&slow, groups.Of("a"));
  // Before the Welcome has its reply there are no masks, and so nothing may be answered.
  EXPECT_TRUE(IsNoReplyYet(members[0].Respond(welcome).status()));
  slow.ready = true;
  for (const v1::CoordinatorMessage& early : {setup, Round(1, 5)})
    EXPECT_FALSE(members[0].Respond(early).value().has_value());

  Introduce(0);
  JoinHonestly();
  slow.ready = false;
  EXPECT_TRUE(IsNoReplyYet(members[0].Respond(Round(5, 1)).status()));
  slow.ready = true;
  EXPECT_TRUE(FailsWith(members[0].Respond(Round(5, 2)).status(), {"repeated step 5"}));
}

TEST_F(RogueCoordinator, GetsTheSumOnlyFromAllMembersAtOnePoint) {
  JoinHonestly();
  const v1::CoordinatorMessage request = Round(3, 5);
  const std::vector<std::string> all = {Words(0, request), Words(1, request), Words(2, request)};
  // The members, the curvature, the distance, the gradient and the value.
  const Vector total = Total(all);
  EXPECT_EQ(total[0], 3);
  EXPECT_NEAR(total[1], 3, 1e-6);
  EXPECT_NEAR(total[3], 5 + 4 + 3, 1e-6);
  EXPECT_NEAR(total[4], (25 + 16 + 9) / 2.0, 1e-6);
  EXPECT_TRUE(IsNoise(Total({all[0]})));
  EXPECT_TRUE(IsNoise(Total({all[0], all[1]})));
}

TEST_F(RogueCoordinator, GetsNoiseFromDifferentPoints) {
  JoinHonestly();
  EXPECT_TRUE(
      IsNoise(Total({Words(0, Round(3, 5)), Words(1, Round(3, 5)), Words(2, Round(3, 5.001))})));
}

TEST_F(RogueCoordinator, GetsNoiseFromAStepThatBuildsOnDifferentPoints) {
  JoinHonestly();
  uint64_t step = 2;
  for (const double odd_point : {5, 6}) {
    const uint64_t standing = ++step;
    for (int k = 0; k < 3; ++k) Words(k, Round(standing, k == 0 ? odd_point : 5));
    v1::CoordinatorMessage next = Round(++step, 1);
    next.mutable_request()->set_standing_report_id(standing);
    next.mutable_request()->mutable_masking()->add_balanced_at(1);
    EXPECT_EQ(IsNoise(Total({Words(0, next), Words(1, next), Words(2, next)})), odd_point != 5);
  }
}

TEST_F(RogueCoordinator, GetsNoiseFromDifferentStepsOrSetups) {
  JoinHonestly();
  EXPECT_TRUE(
      IsNoise(Total({Words(0, Round(3, 5)), Words(1, Round(3, 5)), Words(2, Round(4, 5))})));
  setup.mutable_setup()->set_start(0, 1);
  ASSERT_TRUE(members[2].Respond(setup).ok());
  EXPECT_TRUE(
      IsNoise(Total({Words(0, Round(5, 5)), Words(1, Round(5, 5)), Words(2, Round(5, 5))})));
}

TEST_F(RogueCoordinator, GetsTheSameBytesForARepeatAndARefusalForANewPoint) {
  JoinHonestly();
  v1::CoordinatorMessage again = Round(4, 5);
  const std::string first = Words(0, again);
  again.mutable_request()->set_id(9);
  again.mutable_request()->set_sent_micros(9);
  EXPECT_EQ(Words(0, again), first);
  EXPECT_EQ(members[0].Respond(Round(3, 6)).value(), std::nullopt);
  EXPECT_TRUE(FailsWith(members[0].Respond(Round(4, 6)).status(), {"repeated step 4"}));
  EXPECT_EQ(members[0].Respond(Round(5, 6)).value(), std::nullopt);
}

TEST_F(RogueCoordinator, CannotReuseAStepThroughANewSetupOrGathering) {
  JoinHonestly();
  Words(0, Round(4, 5));
  EXPECT_EQ(members[0].Respond(HonestGathering(1)).value(), std::nullopt);
  ASSERT_TRUE(members[0].Respond(setup).ok());
  EXPECT_TRUE(FailsWith(members[0].Respond(Round(4, 6)).status(), {"repeated step 4"}));
}

TEST_F(RogueCoordinator, CannotReplaceAKey) {
  const auto verdict_on = [&](const v1::KeyOffer& offer) {
    Introduce(0);
    v1::CoordinatorMessage gathering = HonestGathering();
    *gathering.mutable_gathering()->mutable_offers(1) = offer;
    return members[0].Respond(gathering).status();
  };
  v1::KeyOffer offer = introductions[1].offer();
  EXPECT_TRUE(verdict_on(offer).ok());
  offer.set_public_key(ExchangeKey().PublicKey());
  EXPECT_TRUE(FailsWith(verdict_on(offer), {"key of peer 'b'", "signature is false"}));

  // Signed with a certificate of its own making, and then with an accomplice's.
  const LocalGroups invented = LocalGroups::Make(names, 3).value();
  for (const auto& [signer, why] : {std::pair{invented.Of("b"), "not the one that --peer-certs"},
                                    std::pair{groups.Of("c"), "not that site's"}}) {
    offer.clear_certificates();
    ASSERT_TRUE(signer->Sign(StatementOf(welcome.welcome(), offer), &offer).ok());
    EXPECT_TRUE(FailsWith(verdict_on(offer), {"key of peer 'b'", why}));
  }

  // A true key, from another job.
  v1::CoordinatorMessage other = welcome;
  other.mutable_welcome()->mutable_assignment()->set_job(2);
  EXPECT_TRUE(FailsWith(verdict_on(members[1].Respond(other)->value().introduction().offer()),
                        {"another job"}));
}

TEST_F(RogueCoordinator, CannotMakeTheGroupSmallerOrOtherwise) {
  v1::CoordinatorMessage gathering = HonestGathering();
  gathering.mutable_gathering()->mutable_offers()->RemoveLast();
  EXPECT_TRUE(
      FailsWith(members[0].Respond(gathering).status(), {"another group than 'a + b + c'"}));
  gathering.mutable_gathering()->mutable_offers()->erase(gathering.gathering().offers().begin());
  EXPECT_TRUE(FailsWith(members[1].Respond(gathering).status(), {"another group"}));
  gathering = HonestGathering();
  gathering.mutable_gathering()->mutable_offers(1)->set_group(0, "A");
  EXPECT_TRUE(FailsWith(members[2].Respond(gathering).status(), {"'b' names another group"}));
}

TEST_F(RogueCoordinator, GetsNothingWithoutMasks) {
  ASSERT_TRUE(members[0].Respond(setup).ok());
  EXPECT_TRUE(FailsWith(members[0].Respond(Round(3, 5)).status(), {"before the group's keys"}));
  Introduce(0);
  JoinHonestly();
  v1::CoordinatorMessage request = Round(3, 5);
  request.mutable_request()->clear_masking();
  request.mutable_request()->add_dual(0);
  EXPECT_TRUE(FailsWith(members[0].Respond(request).status(), {"not masked"}));

  v1::CoordinatorMessage plain;
  *plain.mutable_welcome()->mutable_task() = task;
  EXPECT_TRUE(FailsWith(members[1].Respond(plain).status(), {"disagree"}));
  plain.mutable_welcome()->mutable_task()->clear_secure_aggregation();
  EXPECT_TRUE(members[1].Respond(plain)->value().has_profile());
  const LocalGroups strict = LocalGroups::Make(names, 3, /*required=*/true).value();
  Responder fresh(workloads[0].get());
  const absl::Status refused = GroupResponder(&fresh, strict.Of("a")).Respond(plain).status();
  EXPECT_TRUE(FailsWith(refused, {"--require-secure-aggregation"}));
  EXPECT_EQ(CauseOf(refused), v1::Failure::CAUSE_RULES);
}

TEST_F(RogueCoordinator, CannotResetOneMemberAlone) {
  JoinHonestly();
  Words(0, Round(3, 5));
  ASSERT_TRUE(members[0].Respond(setup).ok());
  v1::CoordinatorMessage next = Round(4, 5);
  next.mutable_request()->set_standing_report_id(3);
  EXPECT_TRUE(FailsWith(members[0].Respond(next).status(), {"no report for"}));
}

TEST_F(RogueCoordinator, GetsNoPartialSumWhereAMemberIsNotFinite) {
  JoinHonestly();
  const v1::CoordinatorMessage request = Round(3, -10.5, /*evaluation=*/true);
  const Vector total = Total({Words(0, request), Words(1, request), Words(2, request)});
  EXPECT_EQ(total[0], 3);
  EXPECT_TRUE(IsNoise(total.tail(total.size() - 1)));
}

TEST_F(RogueCoordinator, ANumberOutOfRangeIsAnErrorAtTheSite) {
  JoinHonestly();
  EXPECT_TRUE(FailsWith(members[0].Respond(Round(3, 1e9)).status(), {"too large", "rescale"}));
}

TEST(PeerAuthority, VouchesOnlyForItsOwnSites) {
  const auto make = [](const char* name, const Identity* issuer, bool analyst = false,
                       int days = 1) {
    const Extensions extensions = {{NID_basic_constraints, "critical,CA:TRUE"}};
    return MakeIdentity(name, analyst, extensions, days, issuer).value();
  };
  const Identity authority = make("authority", nullptr);
  const Identity pinned = make("c", nullptr);
  Peers::Choice choice{"a", {"a", "b", "c"}};
  for (const Identity* each : {&authority, &pinned})
    choice.trusted.push_back(FromDer(ToDer(each->certificate)));
  const Peers own(std::move(choice));
  const auto verdict_on = [&](Identity identity, const char* site = "b") {
    Peers::Choice signer{.key = std::move(identity.key)};
    signer.chain.push_back(std::move(identity.certificate));
    v1::KeyOffer offer;
    offer.set_site(site);
    EXPECT_TRUE(Peers(std::move(signer)).Sign("statement", &offer).ok());
    return own.Verify("statement", offer);
  };
  EXPECT_TRUE(verdict_on(make("b", &authority)).ok());
  EXPECT_TRUE(FailsWith(verdict_on(make("b", nullptr)), {"does not vouch"}));
  EXPECT_TRUE(FailsWith(verdict_on(make("b", &pinned)), {"does not vouch"}));
  EXPECT_TRUE(FailsWith(verdict_on(make("b", &authority, false, -1)), {"expired"}));
  EXPECT_TRUE(FailsWith(verdict_on(make("b", &authority, true)), {"not that site's"}));
  EXPECT_TRUE(FailsWith(verdict_on(make("c", &authority), "c"), {"not the one"}));
}

}  // namespace
}  // namespace flexaladin::test
