// A site's rules, for subsets, weights, derived terms, tables and curves.

#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/agent/site_errors.h"
#include "client/gate/gate.h"
#include "client/models/table_workload.h"
#include "common/statistic/quantiles.h"
#include "server/output/terminal.h"
#include "tests/client/tables.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {

namespace {

// 60 people. `rare` is "b" in 2 rows, and `arm` divides the rows evenly.
std::string Staff() {
  std::string csv = "n,pay,age,arm,rare,name,years,left\n";
  for (int k = 1; k <= 60; ++k) {
    absl::StrAppend(&csv, k, ",", 1000 + k * k * 37 % 911, ",", 20 + k * 17 % 43, ",",
                    k % 2 == 0 ? "x" : "y", ",", k % 30 == 0 ? "b" : (k % 3 == 0 ? "c" : "a"), ",p",
                    k, ",", k * 11 % 29 + 1, ",", k % 5 < 3 ? 1 : 0, "\n");
  }
  return csv;
}

absl::StatusOr<v1::Result> Analyse(JobOptions job, const SiteRules& rules) {
  Sites sites;
  sites.AddCsv("s", Staff(), rules);
  if (job.model.empty()) job.model = "linear";
  if (job.formula.empty()) job.formula = "pay ~ age";
  job.agents = 1;
  job.fail_fast = true;
  return Simulate(job, sites.list, {});
}

std::string FlagsOf(const JobOptions& job) {
  return absl::StrCat(job.formula, " ", job.subset, job.weights, job.cluster);
}

TEST(StudyRules, AllowedColumnsHoldInEveryRole) {
  const SiteRules rules{.allowed_columns = {"pay", "age", "left"}};
  for (const JobOptions& job :
       std::vector<JobOptions>{{.subset = "n > 5"},
                               {.weights = "1 + n"},
                               {.cluster = "n"},
                               {.formula = "pay ~ I(age + 0 * n)"},
                               {.formula = "I(pay / n) ~ age"},
                               {.formula = "pay ~ offset(n / 2)"},
                               {.formula = "pay ~ (1 | n)"},
                               {.model = "cox", .formula = "Surv(n, pay, left) ~ age"},
                               {.model = "cox", .formula = "Surv(pay, left) ~ age + strata(n > 9)"},
                               {.model = "logistic", .formula = "cbind(left, n) ~ age"},
                               {.model = "describe", .formula = "~ ifelse(age > 99, n, 0)"}}) {
    EXPECT_TRUE(FailsWith(Analyse(job, rules).status(), {"--allow-columns", "'n'"}))
        << FlagsOf(job);
  }
  EXPECT_EQ(Analyse({.subset = "site == 's' & age > 25"}, rules).status(), absl::OkStatus());
}

TEST(StudyRules, TheLeastRowsHoldThroughSubsetsWeightsAndTerms) {
  for (const JobOptions& job :
       std::vector<JobOptions>{{.subset = "n < 10"},
                               {.weights = "n < 10"},
                               {.weights = "ifelse(n < 10, 1, 1e-4)"},
                               {.weights = "exp(n)"},
                               {.formula = "pay ~ cut(n, c(0, 4, 9))"},
                               {.formula = "ifelse(n < 10, pay, NA) ~ age"},
                               {.model = "describe", .formula = "~ ifelse(n == 7, pay, NA)"}}) {
    EXPECT_TRUE(FailsWith(Analyse(job, {}).status(), {"--min-rows 10"})) << FlagsOf(job);
  }
  EXPECT_EQ(Analyse({.subset = "n <= 10"}, {})->rows(), 10U);
}

TEST(StudyRules, AnExpressionCannotPassAnIdentifierOn) {
  for (const char* term :
       {"as.factor(name)", "ifelse(n == 7, name, 'x')", "relevel(name, 'p1')", "factor(n + 0)"}) {
    for (const char* model : {"linear", "describe"}) {
      const JobOptions job{.model = model, .formula = absl::StrCat("left ~ ", term)};
      EXPECT_TRUE(FailsWith(Analyse(job, {}).status(), {"identifier"})) << term;
    }
  }
}

TEST(StudyRules, LabelsOfClustersAndGroupsStayAtTheSite) {
  const auto site = MakeTableWorkload(Parsed(Staff()), {});
  for (JobOptions job : std::vector<JobOptions>{{.formula = "pay ~ . - rare", .cluster = "name"},
                                                {.formula = "pay ~ age + (1 | name)"}}) {
    job.model = "linear";
    job.agents = 1;
    EXPECT_FALSE(absl::StrContains(site->Describe(MakeTask(job).value())->DebugString(), "p17"));
  }
}

TEST(StudyRules, StrictRulesRefuseWhatSinglesOutOrLeavesOutOneOrTwoRows) {
  for (const JobOptions& job : std::vector<JobOptions>{
           {.subset = "n <= 2"},
           {.subset = "n != 7"},
           {.subset = "n > 2"},
           {.weights = "n != 7"},
           {.weights = "ifelse(n == 7, 2, 1)"},
           {.weights = "ifelse(n <= 2, 1e-6, age)"},
           {.weights = "age + (n == 7)"},
           {.formula = "pay ~ I(n == 7)"},
           {.formula = "pay ~ I(age * (n == 7))"},
           {.formula = "pay ~ age + I(age + (n == 7))"},
           {.formula = "pay ~ cut(n, c(0, 58, 60))"},
           {.formula = "pay ~ cut(n, c(1, 30, 60))"},
           {.formula = "I(pay * (n == 7)) ~ age"},
           {.formula = "pay ~ ns(n, knots = c(30, 58.2, 58.6), Boundary.knots = c(0, 70))"},
           {.formula = "age ~ I(n <= 7) + I(pay * (n >= 7))"},
           {.formula = "age ~ I(years * (n <= 30)) + I(pay * (n >= 30))"},
           {.cluster = "rare"},
           {.formula = "pay ~ (1 | rare)"},
           {.model = "cox", .formula = "Surv(years, left) ~ age + strata(n == 7)"},
           {.model = "describe", .formula = "I(n == 7) ~ pay"},
           {.model = "describe", .formula = "~ pay + ifelse(n == 7, NA, pay)"},
           {.model = "describe", .formula = "arm ~ pay + I(pay * (n != 7))"},
           {.model = "describe", .formula = "~ pay", .subset = "n != 7"},
           {.model = "kaplan-meier", .formula = "Surv(years, n == 7) ~ 1", .time_step = 1}}) {
    EXPECT_TRUE(
        FailsWith(Analyse(job, {.min_rows = 1, .strict = true}).status(), {"strict refuses"}))
        << FlagsOf(job);
    EXPECT_EQ(Analyse(job, {.min_rows = 1}).status(), absl::OkStatus()) << FlagsOf(job);
  }
}

TEST(StudyRules, StrictRulesAllowAnOrdinaryStudy) {
  for (const JobOptions& job : std::vector<JobOptions>{
           {.subset = "n > 3"},
           {.weights = "ifelse(arm == 'x', 1, 2.5)"},
           {.weights = "1 / age"},
           {.formula = "pay ~ arm + I(age / 10) + cut(years, c(0, 10, 20, 30))"},
           {.formula = "pay ~ arm + ns(age, df = 3)"},
           {.cluster = "name"},
           {.formula = "pay ~ age + (1 | years)"},
           {.model = "describe",
           .formula = "arm ~ pay + log(pay) + I(age / 10) + age + cut(age, c(0, 40, 99))"}}) {
    EXPECT_EQ(Analyse(job, {.strict = true}).status(), absl::OkStatus()) << FlagsOf(job);
  }
}

TEST(StudyRules, ATableWithholdsASmallCountAndTheOneThatWouldGiveItAway) {
  const v1::Result result =
      Analyse({.model = "describe", .formula = "arm ~ rare + pay"}, {.strict = true}).value();
  const auto counts = [&](int group) {
    return absl::StrJoin(
        result.summary(group).levels(), " ", [](std::string* out, const auto& level) {
          absl::StrAppend(out, level.has_count() ? absl::StrCat(level.count()) : "?",
                          level.withheld() ? "!" : "");
        });
  };
  // The rare level is not named, and its rows are among the missing ones.
  EXPECT_EQ(counts(0), "20 ?!");
  EXPECT_EQ(counts(1), "20 10");
  EXPECT_FALSE(result.summary(0).has_missing() || result.summary(1).has_missing());
  EXPECT_TRUE(result.summary(2).has_mean());
  EXPECT_TRUE(Mentions(FormatResult(result), {"withheld"}));

  const v1::Result groups =
      Analyse({.model = "describe", .formula = "rare ~ pay"}, {.strict = true}).value();
  ASSERT_EQ(groups.groups_size(), 2);
  for (int k = 0; k < 2; ++k) {
    EXPECT_EQ(groups.groups(k).has_rows(), k == 0);
    EXPECT_EQ(groups.summary(k).has_mean() || groups.summary(k).has_median(), k == 0);
  }
}

TEST(StudyRules, NoCountOfOneOrTwoLeavesInACurveOrABin) {
  const JobOptions job{
      .model = "kaplan-meier", .formula = "Surv(years, left) ~ arm", .time_step = 1};
  const v1::Result merged = Analyse(job, {.strict = true}).value();
  const v1::Result exact = Analyse(job, {}).value();
  int withheld = 0;
  for (int k = 0; k < merged.curves_size(); ++k) {
    const v1::CurveStep& step = merged.curves(k);
    withheld += step.withheld() ? 1 : 0;
    EXPECT_NE(step.withheld(), step.has_events());
    for (const uint32_t count :
         {step.events(), step.censored(), step.at_risk(), step.about_at_risk()})
      EXPECT_TRUE(count == 0 || count >= 3) << step.DebugString();
  }
  EXPECT_GT(withheld, 10);
  EXPECT_EQ(merged.groups(0).events(), exact.groups(0).events());
  EXPECT_NEAR(merged.curves(14).survival(), exact.curves(14).survival(), 0.1);
  EXPECT_TRUE(Mentions(merged.warnings(0), {"approximate"}));

  const Vector edges = Vector::LinSpaced(200, 0, 20);
  const Vector below = CountInBins({1, 2, 3, 5, 8, 9, 13, 17, 18, 19}, edges, true)->at("below");
  const Vector bins = below.tail(199) - below.head(199);
  EXPECT_TRUE((bins.array() == 0 || bins.array() >= 3).all());
  EXPECT_EQ(bins.sum(), 10);
}

// What a site says of its whole columns when a subset leaves it no row. `rare` and `name` have
// labels.
v1::Reading ReadingWithoutRows(const std::string& formula, const SiteRules& rules) {
  Table table = Parsed(Staff());
  const auto label = [&](const char* column, ValueLabels labels) {
    Table::ColumnNotes& notes = table.notes().columns[table.FindColumn(column).value()];
    notes.declared = Table::Declared::kText;
    notes.labels = std::make_shared<const ValueLabels>(std::move(labels));
  };
  label("rare", {{"a", "common"}, {"b", "seldom"}});
  label("name", {{"p1", "the first"}});
  const JobOptions job{.model = "cox", .formula = formula, .subset = "n < 0", .agents = 1};
  v1::CoordinatorMessage welcome;
  *welcome.mutable_welcome()->mutable_task() = MakeTask(job).value();
  const v1::Failure failure =
      Gate(MakeTableWorkload(table, rules).get(), {}).Respond(welcome).value()->failure();
  EXPECT_EQ(failure.cause(), v1::Failure::CAUSE_NO_ROWS);
  return failure.reading();
}

TEST(StudyRules, WholeColumnsGiveNothingAwayThatLevelsWouldNot) {
  const auto values = [](const std::string& event, const SiteRules& rules) {
    const v1::Reading reading = ReadingWithoutRows("Surv(years, " + event + ") ~ age", rules);
    return absl::StrJoin(reading.event_values().spellings(), " ");
  };
  EXPECT_EQ(values("left", {}), "0 1");
  EXPECT_EQ(values("left", {.strict = true}), "0 1");
  EXPECT_EQ(values("rare == 'b'", {}), "FALSE TRUE");
  EXPECT_EQ(values("rare == 'b'", {.strict = true}), "");
  EXPECT_EQ(values("ifelse(n == 5, name, 'x')", {}), "");
  EXPECT_EQ(values("ifelse(n == 5, pay, NA)", {}), "");

  const auto labels = [](const SiteRules& rules) {
    const v1::Reading reading = ReadingWithoutRows("Surv(years, left) ~ rare + name", rules);
    std::string all;
    for (const v1::Reading::Column& column : reading.columns()) {
      for (const v1::ValueLabel& each : column.labels()) absl::StrAppend(&all, each.label(), ";");
    }
    return all;
  };
  EXPECT_EQ(labels({}), "common;seldom;");
  EXPECT_EQ(labels({.strict = true}), "common;");
  EXPECT_EQ(labels({.min_rows = 61}), "");
}

TEST(StudyRules, ASiteAnswersOnlyTheSumsThatTheTaskCallsFor) {
  const auto site = MakeTableWorkload(Parsed(Staff()), {});
  Responder responder(site.get());
  v1::CoordinatorMessage message;
  const JobOptions job{.model = "linear", .formula = "pay ~ age", .agents = 1};
  *message.mutable_welcome()->mutable_task() = MakeTask(job).value();
  ASSERT_TRUE(responder.Respond(message).ok());
  v1::Design* const design = message.mutable_setup()->mutable_design();
  *design->add_variables()->mutable_variable() = MakeVariable("age");
  ASSERT_TRUE(responder.Respond(message).ok());
  message.mutable_request()->mutable_sum()->set_statistic("descriptive_table");
  EXPECT_TRUE(FailsWith(responder.Respond(message).status(), {"does not offer"}));
}

}  // namespace

}  // namespace flexaladin::test
