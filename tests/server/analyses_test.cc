// What the analyses of a study do at their edges. tests/e2e compares their numbers with R.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "server/problem/problem.h"
#include "tests/server/fits.h"
#include "tests/server/harness.h"
#include "tests/support/checks.h"

namespace flexaladin::test {

namespace {

// Sites with 80 rows each, in groups of 8. The level "z" of `f` has no events.
std::vector<std::string> Clinics(int count, uint64_t seed = 1) {
  Random random(seed);
  std::vector<std::string> files(count, "y,k,x,f,g\n");
  for (std::string& csv : files) {
    const Vector effects = random.Normal(10);
    for (int i = 0; i < 80; ++i) {
      const Vector z = random.Normal(3);
      const double predictor = z[0] + effects[i / 8];
      const char* const level = i % 9 == 0 ? "z" : (i % 2 == 0 ? "a" : "b");
      absl::StrAppend(&csv, i % 9 != 0 && predictor > 1.6 * z[1] ? 1 : 0, ",",
                      std::floor(std::exp(predictor / 2 + z[2])), ",", z[0], ",", level, ",", i / 8,
                      "\n");
    }
  }
  return files;
}

TEST(Analyses, AnInfiniteEstimateLeavesTheOthersAsTheFitWithoutItsRows) {
  for (const JobOptions& job : std::vector<JobOptions>{
           {.model = "logistic", .formula = "y ~ x + f + (1 | g)"},
           {.model = "logistic", .formula = "y ~ x + f", .link = "probit", .cluster = "g"},
           {.model = "negative-binomial", .formula = "I(y * k) ~ x + f"},
           {.model = "ordinal", .formula = "I(y * pmin(k, 2)) ~ x + f"}}) {
    JobOptions without = job;
    without.subset = "f != 'z'";
    const v1::Result all = FitTables(job, Clinics(3)).value();
    const v1::Result rest = FitTables(without, Clinics(3)).value();
    for (const v1::Result::Coefficient& each : all.coefficients()) {
      const auto other =
          std::ranges::find(rest.coefficients(), each.name(), &v1::Result::Coefficient::name);
      ASSERT_EQ(each.infinite(), other == rest.coefficients().end()) << job.formula << each.name();
      if (each.infinite()) continue;
      EXPECT_NEAR(each.estimate(), other->estimate(), 1e-6) << job.formula << each.name();
      EXPECT_NEAR(each.std_error(), other->std_error(), 1e-6) << job.formula << each.name();
    }
  }
}

TEST(Analyses, ASiteHasNoOwnEstimateAgainstALevelThatItLacks) {
  const v1::Result result = FitTables({.model = "linear",
                                       .formula = "k ~ x + f",
                                       .subset = "site != 's0' | f != 'a'",
                                       .per_site = true},
                                      Clinics(3))
                                .value();
  std::string own;
  for (const v1::SiteEstimate& each : result.per_site())
    absl::StrAppend(&own, each.site() == "s0" ? each.name() : "");
  EXPECT_EQ(own, "x");
  EXPECT_EQ(result.heterogeneity(1).sites(), 3U);
  EXPECT_EQ(result.heterogeneity(2).sites(), 2U);
}

TEST(Analyses, ASiteIsNotValidatedOnALevelThatOnlyItHas) {
  const v1::Result result = FitTables({.model = "linear",
                                       .formula = "k ~ f",
                                       .subset = "site == 's1' | f != 'z'",
                                       .validate = "sites"},
                                      Clinics(3))
                                .value();
  EXPECT_EQ(result.validation_size(), 2);
  EXPECT_TRUE(Mentions(WarningsOf(result), {"no validation at 's1'"}));
}

TEST(Analyses, ATermThatTheOthersHoldHasNoDegreesOfFreedom) {
  const v1::Result result =
      FitTables({.model = "poisson", .formula = "k ~ x + I(2 * x) + f", .term_tests = true},
                Clinics(2))
          .value();
  EXPECT_EQ(result.term_tests(0).df(), 0U);
  EXPECT_FALSE(result.term_tests(1).has_p_value());
  EXPECT_EQ(result.term_tests(2).df(), 2U);
}

TEST(Analyses, TermsAreTestedAmongManyInfiniteEstimates) {
  Random random(5);
  std::vector<std::string> files(3, "y,x,g\n");
  for (int i = 0; i < 1500; ++i) {
    const Vector z = random.Normal(2);
    absl::StrAppend(&files[i % 3], i % 2 == 0 && z[0] + 2 * z[1] > 1 ? 1 : 0, ",", z[0], ",",
                    i % 120, "\n");
  }
  const v1::Result full =
      FitTables({.model = "logistic", .formula = "y ~ x + factor(g)", .term_tests = true}, files)
          .value();
  ASSERT_EQ(full.term_tests_size(), 2) << WarningsOf(full);
  EXPECT_NEAR(full.term_tests(0).statistic(),
              FitTables("logistic", "y ~ factor(g)", files)->deviance() - full.deviance(), 1e-6);
}

TEST(Analyses, AMaximumAtTheEdgeOfTheRangeIsAnError) {
  EXPECT_TRUE(FailsWith(
      FitTables({.model = "logistic", .formula = "y ~ x", .link = "log"}, Clinics(2)).status(),
      {"--link log", "--errors robust"}));
}

TEST(Analyses, CountsThatVaryTooLittleGiveThePoissonFit) {
  const v1::Result result = FitTables("negative-binomial", "y ~ x", Clinics(2)).value();
  EXPECT_FALSE(result.has_theta());
  EXPECT_TRUE(Mentions(WarningsOf(result), {"theta is infinite"}));
  const v1::Result poisson = FitTables("poisson", "y ~ x", Clinics(2)).value();
  EXPECT_NEAR(result.coefficients(1).std_error(), poisson.coefficients(1).std_error(), 1e-8);
  EXPECT_EQ(WarningsOf(poisson), "");
}

TEST(Analyses, RoundsThatRunOutBeforeTheShapeIsFittedSaySo) {
  JobOptions job{.model = "negative-binomial", .formula = "k ~ x"};
  const auto rounds = static_cast<int>(FitTables(job, Clinics(2))->rounds());
  for (const int most : {2, rounds - 1}) {
    job.max_rounds = most;
    const v1::Result result = FitTables(job, Clinics(2)).value();
    EXPECT_EQ(result.status(), "round_limit");
    EXPECT_FALSE(result.has_theta() || result.coefficients(1).has_std_error());
    EXPECT_TRUE(Mentions(WarningsOf(result), {"plain model"}));
  }
  job.max_rounds = rounds;
  EXPECT_EQ(FitTables(job, Clinics(2))->status(), "converged");
}

TEST(Analyses, FlagsThatDoNotGoTogetherAreNamed) {
  const std::vector<std::pair<JobOptions, const char*>> cases = {
      {{.model = "poisson", .link = "probit"}, "only log, identity"},
      {{.model = "linear", .subset = "x + 1"}, "TRUE or FALSE"},
      {{.model = "linear", .errors = "robust", .l2 = 1}, "penalised"},
      {{.model = "linear", .errors = "model", .cluster = "g"}, "--errors model"},
      {{.model = "gamma", .formula = "k ~ (1 | g)"}, "random intercept"},
      {{.model = "linear", .formula = "k ~ strata(g)"}, "strata()"},
      {{.model = "linear", .formula = "~ x"}, "outcome"},
      {{.model = "describe", .cluster = "g"}, "--cluster"},
      {{.model = "kaplan-meier", .formula = "Surv(k, y) ~ f"}, "--time-step"},
      {{.model = "negative-binomial", .algorithm = "fedavg"}, "fedavg"},
      {{.model = "gamma"}, "above 0"},
      {{.model = "linear", .weights = "x"}, "negative"},
      {{.model = "linear", .formula = "k ~ I(1 / g)"}, "line 2, 'I(1/g)'"},
      {{.model = "linear", .formula = "k ~ relevel(f, 'q')"}, "'a', 'b', 'z'"},
      {{.model = "linear", .subset = "ifelse(TRUE, as.Date('2020-01-01'), 'a') == 'b'"}, "a date"},
      {{.model = "linear", .subset = "x > 99"}, "every site sits out"}};
  for (auto [job, said] : cases) {
    if (job.formula.empty()) job.formula = "k ~ x";
    EXPECT_TRUE(FailsWith(FitTables(job, Clinics(2)).status(), {said}));
  }
}

class ManyStages : public testing::Test {
 protected:
  ManyStages() {
    const std::vector<std::string> files = Clinics(4);
    for (int k = 0; k < 3; ++k) willing.AddCsv(absl::StrCat("s", k), files[k]);
    all.list = willing.list;
    // It passes its own checks, and refuses only once it sees how many parameters there are.
    all.AddCsv("strict",
               "y,k,x,f,g\n0,1,1,a,1\n0,2,2,a,1\n0,4,0,a,1\n0,7,-1,a,1\n0,3,3,a,1\n0,9,2.5,a,1\n0,"
               "5,0.5,a,1\n0,0,-2,a,1\n",
               {.min_rows = 1, .strict = true});
  }

  JobOptions job{.model = "negative-binomial",
                 .formula = "k ~ ns(x, df = 2) + f",
                 .errors = "robust",
                 .term_tests = true,
                 .per_site = true,
                 .validate = "sites",
                 .agents = 3,
                 .fail_fast = true,
                 .allow_refusals = true};
  Sites willing;
  Sites all;
};

TEST_F(ManyStages, FaultsAndALateRefusalLeaveNoTraceInTheResult) {
  const v1::Result calm = Simulate(job, willing.list, {}).value();
  job.agents = 4;
  for (uint64_t seed = 1; seed <= 12; ++seed) {
    const absl::StatusOr<v1::Result> result =
        Simulate(job, all.list, Faults::Random(seed, job.deadline));
    ASSERT_TRUE(result.ok()) << seed << result.status();
    ASSERT_EQ(result->status(), "converged") << seed << WarningsOf(*result);
    EXPECT_TRUE(Mentions(result->sitting_out(0).reason(), {"parameters"}));
    EXPECT_EQ(result->splines(0).knots(0), calm.splines(0).knots(0));
    EXPECT_NEAR(result->theta(), calm.theta(), 1e-7);
    EXPECT_NEAR(result->coefficients(1).std_error(), calm.coefficients(1).std_error(), 1e-7);
    EXPECT_NEAR(result->term_tests(1).statistic(), calm.term_tests(1).statistic(), 1e-7);
    EXPECT_NEAR(result->heterogeneity(0).q(), calm.heterogeneity(0).q(), 1e-6);
    EXPECT_NEAR(result->validation(2).rmse(), calm.validation(2).rmse(), 1e-6);
  }
  job.allow_refusals = false;
  EXPECT_TRUE(FailsWith(Simulate(job, all.list, {}).status(), {"'strict'", "--allow-refusals"}));
}

TEST_F(ManyStages, WithoutASumThatItNeedsTheResultIsIncompleteAndHasNoErrors) {
  job.formula = "k ~ x";
  Harness run(job);
  run.JoinAll(willing);
  while (run.peer(1).answer.answer().arrays().empty()) {
    for (const LinkId link : {1, 2, 3}) run.Answer(run.peer(link));
  }
  for (const LinkId link : {1, 2}) run.Answer(run.peer(link));
  run.Leave(run.peer(3));
  run.Wait(job.patience + job.deadline);
  EXPECT_EQ(run.outcome()->status(), "incomplete");
  EXPECT_FALSE(run.outcome()->coefficients(1).has_std_error());
  EXPECT_TRUE(Mentions(WarningsOf(*run.outcome()), {"standard_errors", "'s2'", "plain model"}));
}

TEST(Analyses, AnOlderAgentIsRefusedOnlyForWhatItWouldGetWrong) {
  Sites sites;
  sites.AddCsv("s", Clinics(1)[0]);
  for (const JobOptions& each : std::vector<JobOptions>{{},
                                                        {.subset = "x > 0"},
                                                        {.weights = "1 + k"},
                                                        {.errors = "robust"},
                                                        {.link = "identity"}}) {
    JobOptions job = each;
    job.model = "poisson";
    job.formula = "k ~ (x + f)^2";
    job.agents = 1;
    const v1::Task task = MakeTask(job).value();
    v1::Profile profile = sites.list[0].workload->Describe(task).value();
    profile.mutable_table()->set_revision(1);
    profile.clear_statistics();
    const bool plain = (each.subset + each.weights + each.errors + each.link).empty();
    EXPECT_EQ(MakeProblem(task)->Check(profile).ok(), plain) << task.DebugString();
  }
}

}  // namespace

}  // namespace flexaladin::test
