// Fits at the edge of the arithmetic: infinite estimates, outliers, dates and tiny penalties.

#include <functional>
#include <map>

#include "absl/strings/str_format.h"
#include "client/models/table_workload.h"
#include "client/predict/predict.h"
#include "tests/server/fits.h"
#include "tests/server/harness.h"
#include "tests/support/checks.h"
#include "tests/support/custom_run.h"

namespace flexaladin::test {
namespace {

using Files = std::vector<std::string>;

// Three sites with an outcome for each model. With `odd`, the first two also have rows of that
// level in which nothing ever happens.
Files Trial(const std::string& odd = "") {
  Random random(5);
  Files files(3, "ill,count,kind,t,x,g\n");
  for (int k = 0; k < 150; ++k) {
    const Vector z = random.Normal(5);
    absl::StrAppendFormat(&files[k % 3], "%d,%d,%s,%.3f,%.3f,%s\n", z[0] + z[1] > 0 ? 1 : 0,
                          static_cast<int>(std::exp(z[0] / 2 + z[2] / 2)),
                          z[0] + z[3] > 0.5 ? "q" : (z[1] > 0 ? "r" : "p"), std::exp(z[4] - z[0]),
                          z[0], k % 2 == 0 ? "m" : "n");
  }
  for (int k = 0; k < 5 && !odd.empty(); ++k)
    absl::StrAppend(&files[k % 2], "0,0,p,", k + 1, ",", k - 2, ",", odd, "\n");
  return files;
}

const std::map<std::string, std::string> kOutcomes = {
    {"logistic", "ill"}, {"poisson", "count"}, {"multinomial", "kind"}, {"cox", "Surv(t, ill)"}};

JobOptions JobFor(const std::string& model, const std::string& terms) {
  return {.model = model, .formula = absl::StrCat(kOutcomes.at(model), " ~ ", terms)};
}

std::string InfiniteIn(const v1::Result& result) {
  std::string names;
  for (const v1::Result::Coefficient& c : result.coefficients()) {
    EXPECT_NE(c.infinite(), c.has_std_error()) << c.name();
    if (c.infinite()) absl::StrAppend(&names, c.name(), " ");
  }
  return names;
}

// Each finite coefficient equals its namesake.
void ExpectSameFinite(const v1::Result& result, const v1::Result& expected) {
  EXPECT_EQ(result.status(), "converged");
  int compared = 0;
  for (const v1::Result::Coefficient& c : result.coefficients()) {
    if (c.infinite()) continue;
    const auto same =
        std::ranges::find(expected.coefficients(), c.name(), &v1::Result::Coefficient::name);
    ASSERT_NE(same, expected.coefficients().end()) << c.name();
    EXPECT_NEAR(c.estimate(), same->estimate(), 1e-6 * same->std_error()) << c.name();
    EXPECT_NEAR(c.std_error() / same->std_error(), 1, 1e-6) << c.name();
    ++compared;
  }
  EXPECT_GT(compared, 0);
}

TEST(Infinite, ALevelWithoutEventsLeavesTheFitToTheOtherRows) {
  for (const auto& [model, outcome] : kOutcomes) {
    for (const char* terms : {"x + g", "0 + g + x"}) {
      SCOPED_TRACE(model + " " + terms);
      const v1::Result result = FitTables(JobFor(model, terms), Trial("rare")).value();
      EXPECT_EQ(InfiniteIn(result), model == "multinomial" ? "q:grare r:grare " : "grare ");
      for (const auto& c : result.coefficients()) EXPECT_TRUE(!c.infinite() || c.estimate() < 0);
      ExpectSameFinite(result, FitTables(JobFor(model, terms), Trial()).value());
      EXPECT_LE(result.rounds(), 20U);
      EXPECT_EQ(result.rows(), 155U);
      EXPECT_TRUE(Mentions(WarningsOf(result), {"g = 'rare'"}));
      EXPECT_FALSE(Mentions(WarningsOf(result), {"g = 'm'"}));
    }
  }
}

TEST(Infinite, AReferenceLevelTakesItsWholeFactorAlong) {
  for (const char* model : {"logistic", "poisson", "cox"}) {
    const v1::Result result = FitTables(JobFor(model, "x + g"), Trial("a")).value();
    EXPECT_EQ(InfiniteIn(result), model == std::string("cox") ? "gm gn " : "(Intercept) gm gn ");
    ExpectSameFinite(result, FitTables(JobFor(model, "x + g"), Trial()).value());
    EXPECT_TRUE(Mentions(WarningsOf(result), {"where g = 'a'."})) << model;
  }
}

TEST(Infinite, IsToldFromCollinearityWhateverIsLostOrRestarted) {
  for (const auto& [model, outcome] : kOutcomes) {
    const JobOptions job = JobFor(model, "x * g + factor(g)");
    const v1::Result expected = FitTables(job, Trial()).value();
    for (uint64_t seed = 1; seed <= 4; ++seed) {
      SCOPED_TRACE(absl::StrCat(model, " ", seed));
      const Faults faults{
          .seed = seed, .loss = 0.3, .site_restarts = 0.02, .coordinator_restarts = 0.02};
      const v1::Result result = FitTables(job, Trial("rare"), faults).value();
      EXPECT_EQ(InfiniteIn(result),
                model == "multinomial" ? "q:grare q:x:grare r:grare r:x:grare " : "grare x:grare ");
      EXPECT_EQ(result.left_out_size(), model == "multinomial" ? 4 : 2);
      ExpectSameFinite(result, expected);
    }
  }
}

TEST(Infinite, TheDualsStillSumToZeroAfterALeap) {
  Sites sites;
  for (const std::string& csv : Trial("a")) sites.AddCsv(absl::StrCat("s", sites.list.size()), csv);
  JobOptions job = JobFor("logistic", "x + g");
  job.agents = 3;
  int leaps = 0;
  const auto check = [&](const SingleJobHub& coordinator, const Effects& effects, absl::Duration) {
    if (effects.rounds.empty()) return;
    const Snapshot state = coordinator.TakeSnapshot().value();
    leaps += state.header.leap().empty() ? 0 : 1;
    Vector sum = Vector::Zero(state.header.consensus_size());
    for (const LocalProblem& asked : NextProblems(state)) sum += asked.dual;
    EXPECT_LT(sum.norm(), 1e-7) << state.header.rounds();
  };
  ASSERT_TRUE(Simulate(job, sites.list, {}, check).ok());
  EXPECT_GT(leaps, 1);
}

TEST(Infinite, LabelledSamplesAndNumbersSeparateToo) {
  const v1::Result sparse =
      FitTables("logistic", "", {"1 1:1\n-1 1:1\n-1 1:1\n1 2:3\n", "1\n-1\n1 1:1 2:1\n"}).value();
  EXPECT_EQ(InfiniteIn(sparse), "x2 ");
  EXPECT_NEAR(sparse.coefficients(1).estimate(), std::log(0.5), 1e-8);
  EXPECT_GT(sparse.coefficients(2).estimate(), 0);
  const v1::Result tied = FitTables("logistic", "y ~ a", {"y,a\n0,1\n0,5\n1,5\n1,9\n"}).value();
  EXPECT_EQ(InfiniteIn(tied), "(Intercept) a ");
  EXPECT_NEAR(tied.deviance(), 4 * std::log(2), 1e-8);
}

TEST(Infinite, ASiteWithOtherRowsStartsTheFitAgain) {
  const Files files = Trial("rare");
  Sites sites;
  for (const std::string& csv : files) sites.AddCsv(absl::StrCat("s", sites.list.size()), csv);
  sites.AddCsv("s2", files[2] + "1,0,p,1,0.5,m\n");
  JobOptions job = JobFor("logistic", "x + g");
  job.agents = 3;
  job.rounds = 15;
  Harness before(job);
  for (int k = 0; k < 3; ++k) before.Join(sites.list[k]);
  before.AnswerUntilQuiet();
  const Snapshot saved = before.coordinator().TakeSnapshot().value();
  job.rounds = 0;
  Harness after(job, &saved);
  for (const int k : {3, 0, 1}) after.Join(sites.list[k]);
  after.AnswerUntilQuiet();
  EXPECT_EQ(after.outcome()->rows(), 156U);
  EXPECT_EQ(InfiniteIn(*after.outcome()), "grare ");
}

TEST(Infinite, ASiteThatJoinsLateCanBringTheEstimateBack) {
  Files files = Trial("rare");
  const std::string rows = files[2].substr(files[2].find('\n') + 1);
  for (int k = 0; k < 5; ++k) files[2] += rows;
  files[2] += "1,0,p,1,0.5,rare\n";
  Sites sites;
  for (const std::string& csv : files) sites.AddCsv(absl::StrCat("s", sites.list.size()), csv);
  JobOptions job = JobFor("logistic", "x + g");
  const v1::Result together = FitTables(job, files).value();
  job.agents = 3;
  job.min_agents = 2;
  Harness run(job);
  for (int k = 0; k < 3; ++k) {
    run.Join(sites.list[k]);
    run.AnswerUntilQuiet();
  }
  run.Wait(absl::Minutes(1));
  run.AnswerUntilQuiet();
  EXPECT_EQ(InfiniteIn(*run.outcome()), "");
  ExpectSameFinite(*run.outcome(), together);
}

TEST(Infinite, NearlyDependentColumnsAreNeverTakenForIt) {
  // Each column is something new plus 100 times what was new before, so no pair is alike.
  Random random(3);
  std::string csv = "y,a,b,c,d,e\n";
  for (int k = 0; k < 200; ++k) {
    const Vector z = random.Normal(6);
    absl::StrAppendFormat(&csv, "%d,%.17g", z[5] > 0 ? 1 : 0, z[0]);
    for (int j = 1; j < 5; ++j) absl::StrAppendFormat(&csv, ",%.17g", z[j] + 100 * z[j - 1]);
    csv += "\n";
  }
  for (const char* model : {"linear", "logistic"}) {
    const v1::Result result = FitTables(model, "y ~ .", {csv}).value();
    EXPECT_EQ(InfiniteIn(result), "") << model;
    EXPECT_TRUE(Mentions(WarningsOf(result), {"left out", "collinear"})) << model;
  }
}

TEST(Outlier, OneThatThePredictionSuitsIsNotSeparation) {
  // The last is censored before the first event.
  for (const auto& [model, row] : {std::pair{"logistic", "1,0,p,1,1e8,m\n"},
                                   {"poisson", "0,0,p,1,-1e8,m\n"},
                                   {"multinomial", "0,0,q,1,1e8,m\n"},
                                   {"cox", "1,0,p,0,1e8,m\n"},
                                   {"cox", "0,0,p,0,1e12,m\n"}}) {
    SCOPED_TRACE(absl::StrCat(model, " ", row));
    Files files = Trial();
    const v1::Result without = FitTables(JobFor(model, "x + g"), files).value();
    files[1] += row;
    const v1::Result result = FitTables(JobFor(model, "x + g"), files).value();
    EXPECT_EQ(InfiniteIn(result), "");
    ExpectSameFinite(result, without);
    EXPECT_LE(result.rounds(), 25U);
  }
}

TEST(Outlier, HidesNoTermBesideAnInfiniteEstimate) {
  Files files = Trial("rare");
  const v1::Result without = FitTables(JobFor("logistic", "x * t + g"), files).value();
  files[1] += "1,0,p,1,1e8,m\n";
  const v1::Result result = FitTables(JobFor("logistic", "x * t + g"), files).value();
  EXPECT_EQ(InfiniteIn(result), "grare ");
  EXPECT_EQ(result.left_out_size(), 0);
  ExpectSameFinite(result, without);
}

TEST(Outlier, OneOnTheWrongSideHoldsItsCoefficientNearZero) {
  Files files = Trial();
  files[1] += "0,0,p,1,1e8,m\n";
  const v1::Result result = FitTables(JobFor("logistic", "x"), files).value();
  EXPECT_EQ(result.status(), "converged");
  EXPECT_EQ(InfiniteIn(result), "");
  // Its chance times 1e8 must cancel the other rows' score, which is between 10 and 100.
  const double chance = std::exp(Estimates(result).dot(Vector{{1, 1e8}}));
  EXPECT_GT(chance * 1e8, 10);
  EXPECT_LT(chance * 1e8, 100);
}

TEST(Cox, TimesThatDifferByRoundingAreTied) {
  const auto fit = [](const std::function<double(int)>& time) {
    std::string csv = "t,y,x\n";
    for (int k = 0; k < 40; ++k)
      absl::StrAppendFormat(&csv, "%.17g,%d,%d\n", time(k), k % 3 > 0 ? 1 : 0, k * k % 7);
    return FitTables("cox", "Surv(t, y) ~ x", {csv}).value().coefficients(0).estimate();
  };
  const double tied = fit([](int k) { return k % 5; });
  EXPECT_EQ(fit([](int k) { return (50.3 + k + 0.1 * (k % 5)) - (50.3 + k); }), tied);
  EXPECT_NE(fit([](int k) { return k % 5 + 1e-6 * k; }), tied);
}

// `same` repeats g under other names.
std::string Diary(double first_day) {
  Random random(7);
  std::string csv = "y,day,g,same,w\n";
  for (int k = 0; k < 80; ++k) {
    const Vector z = random.Normal(2);
    absl::StrAppendFormat(&csv, "%.3f,%.0f,%s,%.2f\n", z[0] + 0.1 * (k % 2) * (k % 27),
                          first_day + k % 27, k % 2 == 0 ? "a,u" : "b,v", z[1]);
  }
  return csv;
}

TEST(Dates, ShiftingOneChangesNoSlopeOrPrediction) {
  constexpr double kFirstDay = 20240301;
  for (const char* formula : {"y ~ day * g", "y ~ g + g:day", "y ~ 0 + day * g", "y ~ day * g * w",
                              "y ~ same + day * g"}) {
    SCOPED_TRACE(formula);
    const v1::Result near = FitTables("linear", formula, {Diary(0)}).value();
    const v1::Result far = FitTables("linear", formula, {Diary(kFirstDay)}).value();
    ASSERT_EQ(far.coefficients_size(), near.coefficients_size());
    for (int j = 0; j < far.coefficients_size(); ++j) {
      if (!absl::StrContains(far.coefficients(j).name(), "day")) continue;
      EXPECT_NEAR(far.coefficients(j).estimate(), near.coefficients(j).estimate(), 1e-10);
      EXPECT_NEAR(far.coefficients(j).std_error(), near.coefficients(j).std_error(), 1e-10);
    }
    const auto error = [](const v1::Result& result, double first_day) {
      return Measure(result.predictor(), ParseDataset(Diary(first_day), "f", {}).value())->rmse();
    };
    EXPECT_NEAR(error(far, kFirstDay), error(near, 0), 1e-8);
  }
  // A group's effect at day 0 is that on the first day, less the way there.
  for (const char* formula : {"y ~ day * g", "y ~ day + same + day * g"}) {
    const Vector near = Estimates(FitTables("linear", formula, {Diary(0)}).value());
    const Vector far = Estimates(FitTables("linear", formula, {Diary(kFirstDay)}).value());
    EXPECT_NEAR(far[2] / (near[2] - kFirstDay * near[3]), 1, 1e-9) << formula;
  }
}

// y = 3 b - 2 a, and b is a but for `noise`.
Files NearTwins(double noise) {
  Random random(8);
  Files files(2, "y,a,b\n");
  for (int k = 0; k < 60; ++k) {
    const Vector z = random.Normal(2);
    const double b = z[0] + noise * z[1];
    absl::StrAppendFormat(&files[k % 2], "%.17g,%.17g,%.17g\n", 3 * b - 2 * z[0], z[0], b);
  }
  return files;
}

TEST(Penalty, NoCurvatureStopsShortOfTheOptimum) {
  for (const auto& [algorithm, hessian] :
       {std::pair{"", "exact"}, {"", "diagonal"}, {"", "bfgs"}, {"fedaladin", ""}, {"admm", ""}}) {
    for (const double l1 : {0.0, 1e-13}) {
      const JobOptions job{.model = "linear",
                           .formula = "y ~ a + b",
                           .l2 = 1e-13,
                           .l1 = l1,
                           .algorithm = algorithm,
                           .hessian = hessian,
                           .max_rounds = 500};
      const v1::Result result = FitTables(job, NearTwins(1e-4)).value();
      // Its steps crawl along just above the tolerance, and it says so.
      if (job.algorithm == "fedaladin" && result.status() == "round_limit") continue;
      EXPECT_EQ(result.status(), "converged") << algorithm << hessian;
      EXPECT_NEAR(result.coefficients(1).estimate(), -2, 1e-3) << algorithm << hessian << l1;
    }
  }
  EXPECT_TRUE(FailsWith(FitTables("linear", "y ~ a + b", NearTwins(1e-7), 1e-16).status(),
                        {"--l2", "'a', 'b'"}));
}

TEST(Penalty, TooWideForExactHessiansItIsNotConvergedWhileFarOff) {
  Random random(9);
  std::string rows;
  for (int k = 0; k < 20; ++k) {
    const Vector z = random.Normal(2);
    const double b = z[0] + 1e-4 * z[1];
    absl::StrAppendFormat(&rows, "%.17g 1:%.17g 2001:%.17g\n", 3 * b - 2 * z[0], z[0], b);
  }
  const v1::Result result =
      FitTables({.model = "linear", .l2 = 1e-13, .max_rounds = 150}, {rows}).value();
  EXPECT_NEAR(result.coefficients(1).estimate(), 0.5, 0.01) << "the steps have become tiny";
  EXPECT_EQ(result.status(), "round_limit");
}

TEST(Infinite, AFitTooWideToCheckSaysThatItMayHoldOne) {
  const JobOptions job{.model = "logistic", .rounds = 2};
  EXPECT_TRUE(Mentions(WarningsOf(FitTables(job, {"1 1:1\n0 1:1\n0\n1 2001:1\n"}).value()),
                       {"infinite", "--hessian exact"}));
}

// An agent of an earlier release, as far as a coordinator can tell.
class OldAgent final : public Workload {
 public:
  explicit OldAgent(const std::string& csv, uint32_t revision = 0)
      : rows_(MakeTableWorkload(ParseDataset(csv, "f", {}).value(), {})), revision_(revision) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    v1::Profile profile = rows_->Describe(task).value();
    profile.mutable_table()->set_revision(revision_);
    return profile;
  }

  absl::StatusOr<const Objective*> Prepare(const v1::Setup& setup) override {
    EXPECT_FALSE(setup.design().symmetric_classes());
    for (const v1::Design::Feature& feature : setup.design().features()) {
      for (const v1::Design::Part& part : feature.parts()) EXPECT_EQ(part.center(), 0);
    }
    return rows_->Prepare(setup);
  }

 private:
  std::unique_ptr<Workload> rows_;
  uint32_t revision_;
};

TEST(OldAgents, AreSentNothingThatTheyWouldMisread) {
  Sites sites;
  sites.AddCsv("new", Diary(2000));
  sites.Add("old", std::make_unique<OldAgent>(Diary(2000)));
  const auto fit = [&](const char* model, const char* formula, double l2) {
    return Simulate({.model = model, .formula = formula, .l2 = l2, .agents = 2}, sites.list, {})
        .value();
  };
  EXPECT_EQ(fit("linear", "y ~ day * g", 0).coefficients_size(), 4);
  EXPECT_TRUE(Mentions(WarningsOf(fit("multinomial", "g ~ w", 0.1)),
                       {"to treat all alike, upgrade the agent of 'old'"}));
}

TEST(OldAgents, AreNamedForGuessingTypes) {
  Sites sites;
  sites.AddCsv("new", Diary(2000));
  sites.Add("first", std::make_unique<OldAgent>(Diary(2000)));
  sites.Add("old", std::make_unique<OldAgent>(Diary(2000), 2));
  const JobOptions job{.model = "linear", .formula = "y ~ g", .agents = 3};
  EXPECT_TRUE(Mentions(WarningsOf(Simulate(job, sites.list, {}).value()),
                       {"upgrade the agent of 'old': its release guesses"}));
}

}  // namespace
}  // namespace flexaladin::test
