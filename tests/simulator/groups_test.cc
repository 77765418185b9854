// Whole jobs under secure aggregation, against the same jobs without it.

#include <gtest/gtest.h>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "common/util/text.h"
#include "server/hub/single_job_hub.h"
#include "tests/support/checks.h"
#include "tests/support/custom_run.h"
#include "tests/support/described.h"
#include "tests/support/objectives.h"

namespace flexaladin::test {
namespace {

// Seven sites, and so groups of three and four.
class GroupedTables : public testing::Test {
 protected:
  static constexpr int kSites = 7;

  // `x` is in this unit. The sites differ in their levels of `g`, and in the order of their
  // columns.
  static std::string RowsOf(int site, double unit) {
    Random random(site + 1);
    std::string csv = site % 2 == 0 ? "y,k,t,g,same,x,z\n" : "y,k,t,g,same,z,X\n";
    for (int i = 0; i < 40; ++i) {
      const Vector z = random.Normal(4);
      const std::array<double, 2> numbers = {unit * (z[0] + site), z[3]};
      const bool rare = i == 0;
      absl::StrAppendFormat(&csv, "%d,%d,%d,%s,0.1,%.17g,%.17g\n", !rare && z[0] + 2 * z[1] > 0,
                            static_cast<int>(std::exp(z[0] / 2 + z[2])), 1 + i % 13,
                            rare ? "rare" : std::string(1, "abc"[(site + i % 2) % 3]),
                            numbers[site % 2], numbers[1 - site % 2]);
    }
    return csv + "1,1,1,NA,0.1,1,1\n";
  }

  void AddSites(double unit = 1) {
    while (sites.list.size() < kSites) {
      const int k = static_cast<int>(sites.list.size());
      sites.AddCsv(absl::StrCat("s", k), RowsOf(k, unit));
    }
    ASSERT_TRUE(sites.FormGroups().ok());
  }

  absl::StatusOr<v1::Result> Fit(JobOptions job, bool masked, const Faults& faults = {}) const {
    job.agents = kSites;
    job.fail_fast = true;
    job.secure_aggregation = masked;
    job.patience = 100 * job.deadline;
    return Simulate(job, sites.list, faults);
  }

  static void ExpectSameFindings(const v1::Result& masked, const v1::Result& plain) {
    EXPECT_EQ(masked.status(), plain.status());
    EXPECT_EQ(masked.rows(), plain.rows());
    EXPECT_EQ(masked.rows_left_out(), plain.rows_left_out());
    EXPECT_NEAR(masked.null_deviance(), plain.null_deviance(), 1e-9 * plain.null_deviance());
    EXPECT_NEAR(masked.log_rank().statistic(), plain.log_rank().statistic(), 1e-9);
    ASSERT_EQ(masked.coefficients_size(), plain.coefficients_size());
    for (int j = 0; j < plain.coefficients_size(); ++j) {
      const v1::Result::Coefficient& got = masked.coefficients(j);
      const v1::Result::Coefficient& wanted = plain.coefficients(j);
      EXPECT_EQ(got.name(), wanted.name());
      EXPECT_EQ(got.infinite(), wanted.infinite());
      if (wanted.infinite()) continue;
      const double slack = 1e-5 * (wanted.has_std_error() ? wanted.std_error() : 1);
      EXPECT_NEAR(got.estimate(), wanted.estimate(), slack + 1e-13 * std::abs(wanted.estimate()))
          << got.name();
      EXPECT_NEAR(got.std_error(), wanted.std_error(), slack) << got.name();
    }
    ASSERT_EQ(masked.summary_size(), plain.summary_size());
    for (int j = 0; j < plain.summary_size(); ++j) {
      EXPECT_EQ(masked.summary(j).levels_size(), plain.summary(j).levels_size());
      EXPECT_NEAR(masked.summary(j).std_dev(), plain.summary(j).std_dev(), 1e-12);
      EXPECT_NEAR(masked.summary(j).median(), plain.summary(j).median(), 1e-12);
    }
  }

  v1::Result ExpectAsUnmasked(const JobOptions& job) const {
    SCOPED_TRACE(absl::StrCat(job.model, " ", job.formula, " ", job.algorithm, job.hessian));
    const v1::Result plain = Fit(job, false).value();
    v1::Result masked = Fit(job, true).value();
    ExpectSameFindings(masked, plain);
    EXPECT_LE(masked.rounds(), plain.rounds() + 1 + plain.rounds() / 10);
    return masked;
  }

  Sites sites;
};

TEST_F(GroupedTables, EveryKindOfAnalysisIsAsWithoutMasks) {
  AddSites();
  for (const JobOptions& job : std::vector<JobOptions>{
           {.model = "linear", .formula = "z ~ ."},
           {.model = "logistic", .formula = "y ~ x + g + same"},
           {.model = "logistic", .formula = "y ~ x + z", .l1 = 0.05},
           {.model = "poisson", .formula = "k ~ ns(x, 3) + offset(log(t))", .cluster = "t"},
           {.model = "negative-binomial",
           .formula = "k ~ x",
           .weights = "t / 3",
           .term_tests = true},
           {.model = "linear", .formula = "z ~ x + (1 | t)"},
           {.model = "cox", .formula = "Surv(t, y) ~ x + cut(z, c(-9, 0, 8, 9))"},
           {.model = "describe", .formula = "y ~ x + factor(g, levels = c('c', 'a', 'none'))"},
           {.model = "kaplan-meier", .formula = "Surv(t, y) ~ g", .time_step = 1}}) {
    ExpectAsUnmasked(job);
  }
}

TEST_F(GroupedTables, EveryAlgorithmTakesTheSameCourse) {
  AddSites();
  const JobOptions job{.model = "logistic", .formula = "y ~ x + z"};
  for (const std::string name :
       {"fedaladin", "admm", "inexact", "constant", "diagonal", "bfgs", "fedavg"}) {
    JobOptions varied = job;
    (name == "constant" || name == "diagonal" || name == "bfgs" ? varied.hessian
                                                                : varied.algorithm) = name;
    varied.rounds = 8;
    ExpectAsUnmasked(varied);
  }
}

TEST_F(GroupedTables, UnitsDoNotMatter) {
  for (const double unit : {1e-60, 1e60}) {
    sites = Sites();
    AddSites(unit);
    ExpectAsUnmasked({.model = "poisson", .formula = "k ~ x * z", .weights = Exact(unit)});
  }
}

TEST_F(GroupedTables, AWideModelHasNarrowerNumbersAndTheSameFit) {
  AddSites();
  for (const char* weights : {"", "1e-20", "1e15"})
    ExpectAsUnmasked(
        {.model = "linear", .formula = "z ~ factor(t) * g * x", .weights = weights, .l2 = 0.1});
}

TEST_F(GroupedTables, AWideModelKeepsTheDigitsOfTheRowsBesideAFarOutlier) {
  sites.AddCsv("s0", RowsOf(0, 1) + "1,1,1,a,0.1,1e70,1\n");
  AddSites();
  // Most of these columns are left out, but they make the answers too large to be exact.
  const JobOptions job{.model = "logistic",
                       .formula = "y ~ x + factor(t) * cut(t, c(0, 3, 6, 9, 13))",
                       .errors = "robust"};
  const v1::Result result = ExpectAsUnmasked(job);
  ExpectSameFindings(Fit(job, true, {.coordinator_restarts = 0.02}).value(), result);
}

TEST_F(GroupedTables, TheResultNamesTheGroupsAndNoSitesRows) {
  AddSites();
  const v1::Result result = Fit({.model = "linear", .formula = "z ~ x + g"}, true).value();
  EXPECT_TRUE(result.secure_aggregation());
  ASSERT_EQ(result.site_groups_size(), 2);
  EXPECT_EQ(absl::StrJoin(result.site_groups(1).sites(), ","), "s3,s4,s5,s6");
  EXPECT_EQ(result.site_groups(1).rows(), 160);
  EXPECT_EQ(result.site_groups(1).rows_left_out(), 4);
  ASSERT_EQ(result.sites_size(), kSites);
  for (const v1::Result::Site& site : result.sites()) {
    EXPECT_FALSE(site.has_rows());
    EXPECT_EQ(site.answered(), result.rounds());
    EXPECT_EQ(site.missing(0).ShortDebugString(), R"(column: "g" spelling: "NA")");
  }
  EXPECT_EQ(result.sites(1).loose_matches(0).column(), "X");
}

TEST_F(GroupedTables, DeclaredLevelsDoNotShowWhoHasThem) {
  AddSites();
  std::set<std::string> named;
  for (SimulatedSite& site : sites.list) {
    site.tap = [&](const v1::CoordinatorMessage& asked,
                   const std::vector<ClearedMessage>& replies) {
      if (!asked.has_welcome()) return;
      const v1::TableProfile& outline = replies.at(0)->introduction().outline().table();
      named.insert(absl::StrJoin(outline.variables(0).levels().spellings(), ","));
    };
  }
  const JobOptions job{.model = "linear",
                       .formula = "z ~ factor(g, levels = c('a', 'b', 'c', 'd'))"};
  EXPECT_EQ(Fit(job, true)->coefficients_size(), 3);
  EXPECT_EQ(named, std::set<std::string>{"a,b,c,d"});
}

TEST_F(GroupedTables, EveryRunEndsAtThePooledFitOnceFaultsStop) {
  AddSites();
  const std::vector<JobOptions> jobs = {
      {.model = "logistic", .formula = "y ~ x + g", .errors = "robust"},
      {.model = "poisson", .formula = "k ~ x", .hessian = "constant"},
      {.model = "describe", .formula = "y ~ x + g"}};
  for (uint64_t seed = 1; seed <= 45; ++seed) {
    SCOPED_TRACE(seed);
    JobOptions job = jobs[seed % jobs.size()];
    const v1::Result plain = Fit(job, false).value();
    job.seed = seed;
    job.auto_deadline = seed % 2 == 0;
    job.participation = seed % 5 == 0 ? 0.6 : 1;
    ExpectSameFindings(Fit(job, true, Faults::Random(seed, job.deadline)).value(), plain);
  }
}

TEST_F(GroupedTables, AMemberWithoutRowsAddsZerosAndTheResultWarns) {
  AddSites();
  const JobOptions job{
      .model = "linear", .formula = "z ~ x", .subset = "site %in% c('s3', 's4', 's6')"};
  const v1::Result result = ExpectAsUnmasked(job);
  EXPECT_EQ(result.sitting_out_size(), 3);
  EXPECT_TRUE(Mentions(absl::StrJoin(result.warnings(), "\n"), {"no row at 's5'", "only 3 sites"}));
}

TEST_F(GroupedTables, ASiteThatRequiresMasksNeedsTwoPeersWithRows) {
  AddSites();
  const LocalGroups strict = LocalGroups::Make({"s0", "s1", "s2"}, 3, /*required=*/true).value();
  for (int k = 0; k < 3; ++k) sites.list[k].peers = strict.Of(sites.list[k].name);
  JobOptions job{.model = "linear", .formula = "z ~ x", .subset = "site != 's1'"};
  EXPECT_TRUE(FailsWith(Fit(job, true).status(), {"fewer than 3 sites of its group"}));
  job.allow_refusals = true;
  EXPECT_EQ(Fit(job, true)->rows(), 4 * 41);
}

TEST_F(GroupedTables, ARefusalTakesItsWholeGroupOut) {
  // The first refuses as it joins, and the second once it sees the design.
  for (const SiteRules& rules :
       {SiteRules{.min_rows = 100}, SiteRules{.min_rows = 1, .strict = true}}) {
    sites = Sites();
    sites.AddCsv("s0", RowsOf(0, 1), rules);
    AddSites();
    JobOptions job{.model = "linear", .formula = "z ~ x * factor(k > 0) * t * y"};
    EXPECT_TRUE(FailsWith(Fit(job, true).status(), {"site 's0'", "--allow-refusals"}));
    job.allow_refusals = true;
    const v1::Result result = Fit(job, true).value();
    EXPECT_EQ(result.status(), "converged");
    EXPECT_EQ(result.rows(), 4 * 41);
    ASSERT_EQ(result.sitting_out_size(), 3);
    EXPECT_EQ(result.sitting_out(2).reason(), "its peer 's0' sits out");
  }
}

TEST_F(GroupedTables, MembersThatDoNotFitTogetherAreNamed) {
  sites.AddCsv("s0", "z,x\n1,low\n2,high\n3,low\n");
  AddSites();
  EXPECT_TRUE(FailsWith(Fit({.model = "linear", .formula = "z ~ x"}, true).status(),
                        {"numbers at site 's1' but text at site 's0';"}));
}

TEST_F(GroupedTables, SitesThatNameOtherGroupsOrNoneAreRefused) {
  AddSites();
  const JobOptions job{.model = "linear", .formula = "z ~ x"};
  const LocalGroups other = LocalGroups::Make({"s2", "s3", "s4"}, 3).value();
  sites.list[2].peers = other.Of("s2");
  EXPECT_TRUE(
      FailsWith(Fit(job, true).status(), {"site 's2'", "'s2 + s3 + s4'", "'s0 + s1 + s2'"}));
  sites.list[2].peers = nullptr;
  EXPECT_TRUE(FailsWith(Fit(job, true).status(), {"site 's2'", "names no --peers"}));
}

TEST_F(GroupedTables, AMemberThatStaysAwayIsNamedWithItsGroup) {
  AddSites();
  sites.list.pop_back();
  const std::string named = "site 's6' stayed away, and the group 's3 + s4 + s5 + s6'";
  JobOptions job{.model = "linear", .formula = "z ~ x"};
  EXPECT_TRUE(FailsWith(Fit(job, true).status(), {named}));
  job.min_agents = 3;
  const v1::Result result = Fit(job, true).value();
  EXPECT_EQ(result.status(), "incomplete");
  EXPECT_TRUE(Mentions(absl::StrJoin(result.warnings(), "\n"), {named}));
}

TEST_F(GroupedTables, WhatNeedsOneSitesNumbersIsRefused) {
  for (const JobOptions& job :
       std::vector<JobOptions>{{.model = "linear", .formula = "z ~ x", .per_site = true},
                               {.model = "linear", .formula = "z ~ x", .validate = "sites"},
                               {.model = "dispatch", .demand = 1}}) {
    EXPECT_TRUE(
        FailsWith(Fit(job, true).status(), {"each site's own numbers", "--secure-aggregation"}));
  }
}

// Six sites' least squares, with parameters in very different units.
class GroupedObjectives : public testing::Test {
 protected:
  GroupedObjectives() {
    Random random(1);
    for (int k = 0; k < 6; ++k) {
      const Matrix x = random.Normal(5, 3) * Vector{{1e-9, 1, 1e7}}.asDiagonal();
      parts.push_back({.evaluate =
                           [x, y = random.Normal(5)](const Vector& b, Vector* gradient) {
                             const Vector misses = x * b - y;
                             *gradient = x.transpose() * misses;
                             return misses.squaredNorm() / 2;
                           },
                       .start = Vector::Zero(3),
                       .likelihood = true});
    }
  }

  absl::StatusOr<v1::Result> Fit(bool masked, const Faults& faults = {},
                                 JobOptions job = {}) const {
    CustomRun run;
    for (const Description& part : parts) run.Add<Described>(part);
    job.secure_aggregation = masked;
    return run.Run(job, faults);
  }

  void ExpectAsUnmasked(const Faults& faults = {}) const {
    const v1::Result plain = Fit(false).value();
    const v1::Result masked = Fit(true, faults).value();
    ASSERT_EQ(masked.status(), "converged");
    for (int j = 0; j < 3; ++j) {
      const v1::Result::Coefficient& wanted = plain.coefficients(j);
      EXPECT_NEAR(masked.coefficients(j).estimate(), wanted.estimate(),
                  1e-6 * std::abs(wanted.estimate()));
      EXPECT_NEAR(masked.coefficients(j).std_error(), wanted.std_error(),
                  1e-5 * wanted.std_error());
    }
  }

  std::vector<Description> parts;
};

TEST_F(GroupedObjectives, AreCheckedAndHaveStandardErrors) {
  ExpectAsUnmasked();
  EXPECT_GT(Fit(true)->coefficients(1).std_error(), 0);
  for (uint64_t seed = 1; seed <= 5; ++seed)
    ExpectAsUnmasked(
        {.seed = seed, .loss = 0.3, .site_restarts = 0.02, .coordinator_restarts = 0.02});
}

TEST_F(GroupedObjectives, AMemberThatDeclaresNoLikelihoodIsNamed) {
  parts[4].likelihood = false;
  EXPECT_TRUE(Mentions(Fit(true)->warnings(0), {"site 's14': there are no standard errors"}));
}

TEST_F(GroupedObjectives, KeepOneMembersSharedBounds) {
  parts[4].bounds = {Vector{{-INFINITY, 2, -INFINITY}}, Vector::Constant(3, INFINITY)};
  ExpectAsUnmasked();
  EXPECT_EQ(Fit(true)->coefficients(1).estimate(), 2);
  EXPECT_TRUE(FailsWith(Fit(true, {}, {.algorithm = "admm"}).status(), {"with bounds"}));
}

TEST_F(GroupedObjectives, AWrongGradientIsPutDownToItsGroup) {
  parts[4].evaluate = [right = parts[4].evaluate](const Vector& b, Vector* gradient) {
    const double value = right(b, gradient);
    (*gradient)[1] += 3;
    return value;
  };
  const v1::Result result = Fit(true).value();
  EXPECT_EQ(result.status(), "stalled");
  EXPECT_TRUE(Mentions(absl::StrJoin(result.warnings(), "\n"),
                       {"sites 's13', 's14', 's15': the gradient of at least one of them"}));
}

TEST_F(GroupedObjectives, KinksAndCouplingsAreRefusedAtTheSite) {
  CustomRun kinks;
  CustomRun coupled;
  for (int k = 0; k < 3; ++k) {
    kinks.Add<AbsoluteError>(Vector::Ones(1), k, true);
    coupled.Add<WithCoupling<Quadratic>>(Coupling{Matrix::Ones(1, 1), Vector::Ones(1)},
                                         Curvature::Scalar(1, 1), Vector::Ones(1));
  }
  EXPECT_TRUE(FailsWith(kinks.Run({.secure_aggregation = true}).status(), {"smooth objective"}));
  EXPECT_TRUE(
      FailsWith(coupled.Run({.secure_aggregation = true}).status(), {"cannot serve a coupling"}));
}

}  // namespace
}  // namespace flexaladin::test
