// What strict and guarded rules keep back, and what the gate does for every site.

#include <gtest/gtest.h>

#include <memory>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/gate/gate.h"
#include "client/models/table_workload.h"
#include "client/rules/answered_rows.h"
#include "client/rules/plain_arithmetic.h"
#include "client/rules/row_weights.h"
#include "common/job/formula.h"
#include "common/net/fingerprint.h"
#include "common/study/store.h"
#include "tests/client/tables.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// `illness` is "kuru" in row 7 alone, and `bleed` is "yes" in the first `bleeding` rows.
std::string Ward(int rows = 60, int bleeding = 9) {
  std::string csv = "n,patient,cd4,age,illness,bleed,days,died\n";
  for (int k = 1; k <= rows; ++k) {
    absl::StrAppend(&csv, k, ",", 4'000'000 + (k + 1) / 2 * 977, ",", 200 + k * k * 37 % 911, ",",
                    20 + k * 17 % 43, k == 7 ? ",kuru" : (k % 2 == 0 ? ",stroke" : ",TIA"));
    absl::StrAppend(&csv, k <= bleeding ? ",yes," : ",no,", k * 11 % 59 + 1, ",", k % 5 < 3 ? 1 : 0,
                    "\n");
  }
  return csv;
}

// What the sites of a job have sent, as text, and its result.
struct Exchange {
  Exchange(JobOptions job, Sites sites) {
    job.agents = static_cast<int>(sites.list.size());
    job.fail_fast = true;
    for (SimulatedSite& site : sites.list) {
      site.tap = [this](const v1::CoordinatorMessage&, const std::vector<ClearedMessage>& replies) {
        for (const ClearedMessage& reply : replies) sent += reply->DebugString();
      };
    }
    result = Simulate(job, sites.list, {});
  }

  std::string sent;
  absl::StatusOr<v1::Result> result;
};

Exchange AskWard(const JobOptions& job, const SiteRules& rules, const std::string& csv = Ward()) {
  Sites sites;
  sites.AddCsv("s", csv, rules);
  return {job, std::move(sites)};
}

v1::AgentMessage ReplyToWelcome(Workload* workload, const JobOptions& job) {
  v1::CoordinatorMessage welcome;
  *welcome.mutable_welcome()->mutable_task() = MakeTask(job).value();
  return *Gate(workload, {}).Respond(welcome).value();
}

TEST(Disclosure, ARareLevelsNameStaysAtTheSiteAndNoCountIsSilentlyShort) {
  for (const JobOptions& job : std::vector<JobOptions>{
           {.model = "describe", .formula = "~ illness"},
           {.model = "describe", .formula = "illness ~ cd4"},
           {.model = "describe", .formula = "~ relevel(factor(illness), 'TIA')"},
           {.model = "kaplan-meier", .formula = "Surv(days, died) ~ illness", .time_step = 5},
           {.model = "kaplan-meier",
           .formula = "Surv(days, factor(illness)) ~ 1",
           .time_step = 5}}) {
    EXPECT_FALSE(absl::StrContains(AskWard(job, {.strict = true}).sent, "kuru")) << job.formula;
    EXPECT_TRUE(absl::StrContains(AskWard(job, {}).sent, "kuru")) << job.formula;
  }
  Sites sites;
  sites.AddCsv("a", Ward(60, 2), {.strict = true});
  sites.AddCsv("b", Ward(60, 9), {.strict = true});
  const v1::VariableSummary::Level yes =
      Exchange({.model = "describe", .formula = "~ bleed"}, std::move(sites))
          .result->summary(0)
          .levels(1);
  EXPECT_TRUE(yes.withheld() && yes.at_least() == 9) << yes.DebugString();
}

TEST(Disclosure, NoLineLeavesUnderStrictRules) {
  for (const JobOptions& job : std::vector<JobOptions>{
           {.model = "linear", .formula = "age ~ log(abs(n - 7))", .agents = 1},
           {.model = "linear", .formula = "age ~ cd4", .subset = "n > 30", .agents = 1},
           {.model = "cox", .formula = "Surv(age, days, died) ~ cd4", .agents = 1}}) {
    for (const bool strict : {false, true}) {
      const std::string sent =
          ReplyToWelcome(MakeTableWorkload(Parsed(Ward()), {.strict = strict}).get(), job)
              .DebugString();
      EXPECT_NE(absl::StrContains(sent, "line"), strict) << sent;
    }
  }
}

TEST(Disclosure, AGivenLeastOfRowsHoldsForGroupsAndAnIdentifierCannotBeSpeltAnew) {
  const SiteRules rules{.min_rows = 20, .least_group = 20};
  const v1::Result table =
      AskWard({.model = "describe", .formula = "bleed ~ cd4"}, rules).result.value();
  EXPECT_TRUE(table.summary(0).has_mean() && !table.summary(1).has_mean());
  EXPECT_EQ(
      AskWard({.model = "kaplan-meier", .formula = "Surv(days, died) ~ bleed", .time_step = 5},
              rules)
          .result->groups_size(),
      1);
  EXPECT_TRUE(
      FailsWith(AskWard({.model = "linear", .formula = "cd4 ~ I(n == 7)"}, rules).result.status(),
                {"--min-rows 20"}));
  for (const char* term : {"factor(patient + 0)", "factor(patient %/% 10)",
                           "factor(patient * (n <= 4))", "as.character(-patient)"}) {
    EXPECT_TRUE(FailsWith(
        AskWard({.model = "describe", .formula = absl::StrCat("~ ", term), .subset = "n <= 12"}, {})
            .result.status(),
        {"identifier"}))
        << term;
  }
  EXPECT_TRUE(
      AskWard({.model = "describe", .formula = "~ factor(patient %% 3) + factor(round(cd4 / 100))"},
              {})
          .result.ok());
}

TEST(Disclosure, MembersThatRequireMasksLeaveNoPeersSumAlone) {
  const auto ask = [](JobOptions job) {
    Sites sites;
    const LocalGroups groups = LocalGroups::Make({"a", "b", "c"}, 3, /*required=*/true).value();
    for (const auto& [name, bleeding] : {std::pair{"a", 20}, {"b", 2}, {"c", 1}}) {
      sites.AddCsv(name, Ward(60, bleeding), {.strict = true, .masks_required = true});
      sites.list.back().peers = groups.Of(name);
    }
    job.secure_aggregation = true;
    return Exchange(job, std::move(sites)).result;
  };
  EXPECT_EQ(ask({.model = "describe", .formula = "~ bleed"})->summary(0).levels(1).at_least(), 0U);
  const v1::Result weighted =
      ask({.model = "describe", .formula = "bleed ~ cd4", .weights = "age"}).value();
  EXPECT_FALSE(weighted.groups(1).has_rows() || weighted.summary(1).has_mean());
  EXPECT_TRUE(FailsWith(
      ask({.model = "kaplan-meier", .formula = "Surv(days, died) ~ bleed", .time_step = 5})
          .status(),
      {"withheld"}));
  EXPECT_TRUE(FailsWith(ask({.model = "linear", .formula = "I(cd4 * (site == 'a')) ~ 1"}).status(),
                        {"one site's own sums"}));
  EXPECT_TRUE(ask({.model = "linear", .formula = "cd4 ~ 1", .weights = "age"}).ok());
}

TEST(Disclosure, WeightsCannotPickOneMemberThroughAColumn) {
  Sites sites;
  const LocalGroups groups = LocalGroups::Make({"a", "b", "c"}, 3, /*required=*/true).value();
  for (const char* name : {"a", "b", "c"}) {
    sites.AddCsv(name, absl::StrCat("y,ward\n1,", name, "\n2,", name, "\n4,", name, "\n"));
    sites.list.back().peers = groups.Of(name);
  }
  const JobOptions job{.model = "linear",
                       .formula = "y ~ 1",
                       .weights = "ifelse(ward == 'a', 1000, 1)",
                       .secure_aggregation = true};
  EXPECT_TRUE(
      FailsWith(Exchange(job, std::move(sites)).result.status(), {"the weights leave nearly all"}));
}

TEST(Disclosure, GuardedRulesRememberAcrossRestartsAndVersionsOfTheData) {
  const std::shared_ptr<Store> store = MakeMemoryStore();
  const auto ask = [&](const JobOptions& job, const std::string& csv = Ward()) {
    return AskWard(
               job,
               {.strict = true, .guarded = true, .answered = std::make_shared<AnsweredRows>(store)},
               csv)
        .result.status();
  };
  const JobOptions first{.model = "linear", .formula = "cd4 ~ age", .subset = "n > 20"};
  ASSERT_EQ(ask(first), absl::OkStatus());
  EXPECT_EQ(ask(first), absl::OkStatus());
  EXPECT_EQ(store->List("answered")->size(), 1U);
  for (const JobOptions& job : std::vector<JobOptions>{
           {.model = "linear", .formula = "cd4 ~ 1", .subset = "n > 21"},
           {.model = "linear", .formula = "cd4 ~ I(n > 18)"},
           {.model = "linear", .formula = "cd4 ~ 1", .weights = "ifelse(n > 22, 2, 1)"},
           {.model = "describe", .formula = "I(n > 19) ~ cd4"},
           {.model = "linear", .formula = "cd4 ~ 1", .cluster = "late"}}) {
    JobOptions own = job;
    if (!own.cluster.empty()) own.derived["late"] = "n > 21";
    EXPECT_TRUE(FailsWith(ask(own), {"answered before"})) << job.formula;
  }
  EXPECT_TRUE(FailsWith(ask(first, Ward(61)), {"answered before"}));
  EXPECT_EQ(ask(first, Ward(70)), absl::OkStatus());
  EXPECT_EQ(ask({.model = "describe", .formula = "died ~ cd4 + age + illness"}, Ward(70)),
            absl::OkStatus());

  ASSERT_TRUE(store->Write("answered/" + store->List("answered")->front(), "damaged").ok());
  EXPECT_TRUE(FailsWith(ask(first), {"cannot use its record"}));
}

TEST(Disclosure, GuardedRulesTakeOnlyPlainArithmetic) {
  const auto is_plain = [](const char* term) {
    return HasPlainArithmetic(ParseFormula(absl::StrCat("y ~ ", term))->terms(0).variables(0));
  };
  for (const char* term :
       {"I((age - 50) / 10)", "I(age^2)", "log(x + 1)", "I(1e4 * weight / height^2)",
        "I(age > 50 & pmin(x, 3) == 1)", "cut(a + b * c, c(0, 1, 2))", "ns(log(x), 3)",
        "I(as.numeric(as.Date(b) - as.Date(a)) / 365.25)", "ifelse(a > 1, 1, 0)",
        "ifelse(t == 1, 1 / predict(m), 1 / (1 - predict(m)))"})
    EXPECT_TRUE(is_plain(term)) << term;
  for (const char* term :
       {"I(age + (id == 7) * cd4 / 1e4)", "I(age + cd4 * exp(-(id - 7)^2))",
        "I(cd4 * (1 + 1e-9 / (id - 7.001)^2))", "pmin(age, 88.0001)",
        "ifelse(id == 7, cd4 / 1e4, age)", "ifelse(a > 1, 1, ifelse(id == 7, 1e-4, 0))",
        "I(cd4 * (id - 6.9999) / (id - 6.9998))", "I(10^age)", "I(round(x) + (x == 7) / 1e4)",
        "ns(age + (id == 7) / 1e4, 3)"})
    EXPECT_FALSE(is_plain(term)) << term;
}

TEST(Disclosure, AGuessAtTheDataCannotBeCheckedAgainstItsHash) {
  const auto hash = [](const char* secret, int rows) {
    return ReplyToWelcome(MakeTableWorkload(Parsed(Ward(rows)), {.secret = secret}).get(),
                          {.model = "linear", .formula = "cd4 ~ age", .agents = 1})
        .profile()
        .fingerprint();
  };
  EXPECT_EQ(hash("one", 60), hash("one", 60));
  EXPECT_TRUE(hash("one", 60) != hash("one", 61) && HaveSameKey(hash("one", 60), hash("one", 61)));
  EXPECT_FALSE(absl::StrContains(hash("one", 60), hash("", 60)) ||
               absl::EndsWith(hash("one", 60), hash("two", 60).substr(13)));
  EXPECT_FALSE(HaveSameKey(hash("one", 60), hash("two", 60)) ||
               HaveSameKey(hash("one", 60), hash("", 60)));
}

// Every other test of an analysis shows that what is sent is declared, since the gate enforces it.
TEST(Disclosure, TheGateKeepsBackWhatIsNotDeclared) {
  class Talkative final : public AgentInterface {
   public:
    Reply Respond(const v1::CoordinatorMessage& /*message*/) override { return reply; }
    v1::AgentMessage reply;
  };
  const auto send = [](const char* model, const auto& fill) {
    Talkative agent;
    agent.reply.mutable_profile();
    Gate gate(&agent, {});
    v1::CoordinatorMessage message;
    *message.mutable_welcome()->mutable_task() =
        MakeTask({.model = model, .formula = "y ~ x", .agents = 1}).value();
    gate.Respond(message);
    message.mutable_request()->mutable_sum()->set_statistic("null_deviance");
    fill(agent.reply);
    return gate.Respond(message).value()->failure().message();
  };
  const auto mean = [](v1::AgentMessage& reply) {
    reply.mutable_profile()->mutable_table()->add_variables()->mutable_numeric()->set_mean(1);
  };
  EXPECT_EQ(send("linear", mean), "");
  EXPECT_TRUE(Mentions(send("describe", mean), {"Moments.mean", "not declared"}));
  EXPECT_TRUE(Mentions(send("linear", [](v1::AgentMessage& reply) { reply.set_numbers("rows"); }),
                       {"AgentMessage.numbers"}));
  EXPECT_EQ(
      send("linear",
           [](v1::AgentMessage& reply) { reply.mutable_answer()->add_arrays()->set_name("loss"); }),
      "");
  EXPECT_TRUE(Mentions(send("linear",
                            [](v1::AgentMessage& reply) {
                              reply.mutable_answer()->add_arrays()->set_name("residuals");
                            }),
                       {"'residuals'"}));
  EXPECT_TRUE(FailsWith(CheckDeclaredSums({}, {}), {"has not declared"}));
  EXPECT_TRUE(
      FailsWith(CheckComputedSums({{"below", Vector{{3, 4, 9}}}},
                                  {{"below", DeclaredArray::RowWeights::kRunningCounts}}, false),
                {"fewer than 3"}));
}

}  // namespace
}  // namespace flexaladin::test
