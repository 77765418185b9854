// Whole analyses with --epsilon.

#include <gtest/gtest.h>

#include <map>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "common/net/wire.h"
#include "common/privacy/releases.h"
#include "server/output/terminal.h"
#include "tests/support/checks.h"
#include "tests/support/private_sites.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// Patients with known effects: x has 0.03 and the group b 0.5 in each model. The hazard is 0.01 in
// a, and 0.02 in b.
std::string InventPatients(int rows, uint64_t seed) {
  std::mt19937_64 engine(seed);
  std::string csv = "x,g,score,ill,visits,days,died\n";
  for (int i = 0; i < rows; ++i) {
    const double x = std::uniform_real_distribution(20.0, 80.0)(engine);
    const bool b = std::bernoulli_distribution(0.3)(engine);
    const double predictor = -2 + 0.03 * x + (b ? 0.5 : 0);
    const double death = std::exponential_distribution(b ? 0.02 : 0.01)(engine);
    const double lost = std::uniform_real_distribution(0.0, 300.0)(engine);
    absl::StrAppend(&csv, x, b ? ",b," : ",a,", std::normal_distribution(predictor, 1.0)(engine),
                    ",");
    absl::StrAppend(
        &csv, std::bernoulli_distribution(1 / (1 + std::exp(-predictor)))(engine) ? "yes," : "no,");
    absl::StrAppend(&csv, std::poisson_distribution(std::exp(predictor))(engine), ",",
                    std::min(death, lost), death < lost ? ",1\n" : ",0\n");
  }
  return csv;
}

JobOptions PrivateAnalysis(const std::string& model, const std::string& left) {
  const bool curves = model == "kaplan-meier";
  return {
      .model = model,
      .formula = absl::StrCat(left, curves ? " ~ " : " ~ x + ", "factor(g, levels = c('a', 'b'))"),
      .event = model == "logistic" ? "yes" : "",
      .secure_aggregation = true,
      .epsilon = 2,
      .bounds = {{"x", "0:100"}, {"score", "-6:6"}, {"visits", "0:10"}, {"days", "0:100"}},
      .time_step = curves ? 10.0 : 0.0,
      .agents = 3,
      .fail_fast = true};
}

Sites PrivateSites(int rows, uint64_t seed, double budget = 2) {
  Sites sites;
  for (int k = 0; k < 3; ++k)
    sites.AddCsv(absl::StrCat("s", k), InventPatients(rows, 3 * seed + k), WithBudget(budget));
  sites.FormGroups().IgnoreError();
  return sites;
}

// The noise has no seed, so each bound on these leaves a chance below 1e-6 of a false alarm.
TEST(PrivateAnalyses, ErrorsAreAsLargeAsTheirIntervalsSay) {
  constexpr int kRuns = 40;
  std::map<std::string, double> squares;
  // The runs whose interval shows that x has an effect.
  std::map<std::string, int> telling;
  const auto add = [&](const std::string& what, double estimate, double truth, double error) {
    squares[what] += std::pow((estimate - truth) / error, 2) / kRuns;
  };
  for (int run = 0; run < kRuns; ++run) {
    const Sites sites = PrivateSites(400, run, 100);
    for (const auto& [model, outcome] :
         {std::pair{"linear", "score"}, {"logistic", "ill"}, {"poisson", "visits"}}) {
      const v1::Result fit = Simulate(PrivateAnalysis(model, outcome), sites.list, {}).value();
      add(absl::StrCat(model, " x"), fit.coefficients(1).estimate(), 0.03,
          fit.coefficients(1).std_error());
      add(absl::StrCat(model, " b"), fit.coefficients(2).estimate(), 0.5,
          fit.coefficients(2).std_error());
      telling[model] += fit.coefficients(1).conf_low() > 0 ? 1 : 0;
    }
    const v1::Result table = Simulate(PrivateAnalysis("describe", ""), sites.list, {}).value();
    add("mean", table.summary(0).mean(), 50,
        (table.summary(0).mean_high() - table.summary(0).mean_low()) / 3.92);
    add("rows", table.rows(), 1200, table.privacy().count_noise());
    EXPECT_NEAR(table.summary(0).median(), 50, 12);
    const v1::CurveStep step =
        Simulate(PrivateAnalysis("kaplan-meier", "Surv(days, died)"), sites.list, {})->curves(3);
    add("curve", step.survival(), std::exp(-0.01 * step.time()), step.std_error());
  }
  for (const auto& [what, mean] : squares)
    EXPECT_TRUE(mean > 0.2 && mean < 2.6) << what << " " << mean;
  for (const auto& [model, runs] : telling) EXPECT_GE(runs, kRuns / 2) << model;
}

TEST(PrivateAnalyses, FaultsCostNoPrivacyAndChangeNoAnswer) {
  const JobOptions job = PrivateAnalysis("logistic", "ill");
  for (uint64_t seed = 1; seed <= 20; ++seed) {
    const Sites sites = PrivateSites(200, 1);
    const absl::StatusOr<v1::Result> result =
        Simulate(job, sites.list, Faults::Random(seed, job.deadline));
    ASSERT_EQ(result.status(), absl::OkStatus()) << seed;
    EXPECT_EQ(result->status(), "finished");
    EXPECT_EQ(result->privacy().epsilon(), 2);
    EXPECT_EQ(Estimates(Simulate(job, sites.list, {}).value()), Estimates(*result));
    EXPECT_EQ(sites.list[0].workload->rules()->ledger->budget().spent(), result->privacy().rho());
  }
}

TEST(PrivateAnalyses, AGroupAddsNoiseForAllButOneMemberAndSitesAloneEachAddAll) {
  JobOptions job = PrivateAnalysis("kaplan-meier", "Surv(days, died)");
  job.bounds["days"] = "0:10000";
  for (const bool masked : {true, false}) {
    job.secure_aggregation = masked;
    Sites sites = PrivateSites(1000, 1);
    const v1::Result result = Simulate(job, sites.list, {}).value();
    EXPECT_NEAR(std::pow(result.privacy().count_noise() / NoiseFor(result.privacy().rho()), 2),
                masked ? 1.5 : 3, 1e-9);
    if (masked) continue;
    EXPECT_TRUE(Mentions(FormatResult(result),
                         {"1.7 times what --epsilon needs", "epsilon 2 and delta 1e-06"}));
  }
}

TEST(PrivateAnalyses, EachMemberAddsItsShareAndRedrawsIfAPeerDoes) {
  JobOptions job = PrivateAnalysis("kaplan-meier", "Surv(days, died)");
  job.bounds["days"] = "0:10000";
  const std::shared_ptr<Store> store = MakeMemoryStore();
  for (int run = 0; run < 3; ++run) {
    Sites sites;
    sites.AddCsv("a", InventPatients(1000, 1), WithBudget(100, store));
    for (const char* peer : {"b", "c"})
      sites.AddCsv(peer, InventPatients(1000, 2), WithBudget(100));
    sites.FormGroups().IgnoreError();
    ASSERT_TRUE(Simulate(job, sites.list, {}).ok());
  }
  const std::vector<std::string> answers = store->List("answers").value();
  // The peers had a new ledger each time, and so new noise.
  ASSERT_EQ(answers.size(), 3U);
  v1::NamedArray answer;
  ASSERT_TRUE(answer.ParseFromString(**store->Read("answers/" + answers[0])));
  // No row is that late.
  const Vector noise = View(answer.values()).tail(1800) / kRowLength;
  EXPECT_NEAR(noise.squaredNorm() / 1800 * 2 * RhoOf(2, kUsualDelta), 0.5, 0.09);
}

TEST(PrivateAnalyses, TooFewRowsGiveAnErrorAndNoNumber) {
  JobOptions job = PrivateAnalysis("logistic", "ill");
  job.event = "";
  // One run in 700 takes the noise for rows.
  int refused = 0;
  for (int run = 0; run < 5; ++run)
    refused += FailsWith(Simulate(job, PrivateSites(50, 1).list, {}).status(),
                         {"too few to be told", "--event"})
                   ? 1
                   : 0;
  EXPECT_GE(refused, 3);
}

}  // namespace
}  // namespace flexaladin::test
