#include <array>
#include <deque>

#include "absl/strings/str_cat.h"
#include "common/net/wire.h"
#include "server/hub/single_job_hub.h"
#include "server/output/terminal.h"
#include "tests/support/checks.h"
#include "tests/support/custom_run.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// What must hold after every round, whatever the faults.
void CheckInvariants(const JobOptions& job, const Snapshot& state, const RoundSummary& round) {
  const Index n = state.header.setup().start_size();
  const absl::StatusOr<Vector> estimate = DecodeVector(state.header.consensus(), n, "the estimate");
  ASSERT_TRUE(estimate.ok()) << estimate.status();
  ASSERT_LE(round.elapsed, job.deadline);
  ASSERT_LE(std::ssize(state.members), job.agents);
  for (const auto& [name, member] : state.members) {
    ASSERT_LE(member.answered + member.missed, state.header.rounds());
  }
  Vector sum = Vector::Zero(n);
  double size = 1;
  for (const LocalProblem& asked : NextProblems(state)) {
    sum += asked.dual;
    size += asked.dual.norm();
  }
  ASSERT_LT(sum.norm(), 1e-7 * size) << "the duals must sum to zero in round " << round.round;
}

testing::AssertionResult IsPooledFit(const v1::Result& result, const Regression& problem) {
  if (result.status() != "converged" || result.coefficients_size() != problem.estimates.size()) {
    return testing::AssertionFailure() << result.DebugString();
  }
  for (int j = 0; j < result.coefficients_size(); ++j) {
    const v1::Result::Coefficient& got = result.coefficients(j);
    const double error = problem.std_errors[j];
    const double expected_error = problem.job.l2 > 0 ? 0 : error;
    if (!(std::abs(got.estimate() - problem.estimates[j]) < 1e-7 * error &&
          std::abs(got.std_error() - expected_error) < 1e-6 * error)) {
      return testing::AssertionFailure() << got.ShortDebugString() << " should be "
                                         << problem.estimates[j] << " +- " << expected_error;
    }
  }
  return testing::AssertionSuccess();
}

TEST(Schedules, InvariantsHoldAndEveryRunEndsAtThePooledFitOnceFaultsStop) {
  std::deque<Regression> problems;
  for (const char* model : {"linear", "logistic", "poisson"}) {
    problems.emplace_back(model, 3, 30, 1);
    problems.emplace_back(model, 12, 4, 2);  // Fewer rows at a site than parameters.
    problems.emplace_back(model, 5, 8, 3, 0.05);
  }
  std::array<uint32_t, 4> seen{};
  int resumptions = 0;
  for (uint64_t seed = 1; seed <= 1200; ++seed) {
    const Regression& problem = problems[seed % problems.size()];
    JobOptions job = problem.job;
    job.seed = seed;
    job.deadline = absl::Seconds(1);
    job.keep_late_answers = seed % 4 == 0;
    job.participation = seed % 5 == 0 ? 0.6 : 1;
    job.min_agents = seed % 7 == 0 ? 2 : 0;
    const Faults faults = Faults::Random(seed, job.deadline);
    SCOPED_TRACE(absl::StrCat("seed ", seed, ": ", faults.ToString()));
    int last_round = 0;
    const absl::StatusOr<v1::Result> result =
        Simulate(job, problem.sites.list, faults,
                 [&](const SingleJobHub& coordinator, const Effects& effects, absl::Duration time) {
                   ASSERT_LT(time, faults.until + absl::Minutes(1)) << "the run must finish";
                   for (const RoundSummary& round : effects.rounds) {
                     CheckInvariants(job, coordinator.TakeSnapshot().value(), round);
                     if (round.round <= std::exchange(last_round, round.round)) ++resumptions;
                   }
                 });
    ASSERT_TRUE(result.ok()) << result.status();
    ASSERT_TRUE(IsPooledFit(*result, problem));
    ASSERT_FALSE(HasFailure());
    const v1::Result::Site& site = result->sites(0);
    seen = {seen[0] + site.missed(), seen[1] + site.late(), seen[2] + site.refused(),
            seen[3] + site.disconnects()};
  }
  for (const uint32_t count : seen) EXPECT_GT(count, 100U) << "every kind of fault must occur";
  EXPECT_GT(resumptions, 100);
}

TEST(Schedules, ConvergedMeansThePooledFitEvenWhenPatienceRunsOut) {
  Regression problem("logistic", 4, 25, 4);
  problem.job.deadline = absl::Seconds(1);
  problem.job.patience = absl::Seconds(3);
  std::map<std::string, int> statuses;
  for (uint64_t seed = 1; seed <= 200; ++seed) {
    const Faults faults{.seed = seed, .loss = 0.4, .loss_pattern = Faults::LossPattern::kBursty};
    const absl::StatusOr<v1::Result> result = Simulate(problem.job, problem.sites.list, faults);
    if (!result.ok()) continue;
    ++statuses[result->status()];
    if (result->status() == "converged") {
      EXPECT_TRUE(IsPooledFit(*result, problem)) << seed;
    }
  }
  EXPECT_GT(statuses["converged"], 10);
  EXPECT_GT(statuses["incomplete"], 10);
}

TEST(Schedules, TheAutomaticDeadlineMakesLossCheapAndStarvesNoSlowSite) {
  Regression problem("logistic", 4, 25, 4);
  problem.job.auto_deadline = true;
  for (uint64_t seed = 1; seed <= 50; ++seed) {
    absl::Duration elapsed;
    const auto watch = [&](const SingleJobHub&, const Effects&, absl::Duration time) {
      elapsed = time;
    };
    const Faults quick{.seed = seed, .loss = 0.3, .delay = absl::Milliseconds(1)};
    EXPECT_TRUE(
        IsPooledFit(Simulate(problem.job, problem.sites.list, quick, watch).value(), problem));
    EXPECT_LT(elapsed, absl::Seconds(5))
        << "on the virtual clock, where a fixed deadline takes minutes";
    const Faults slow{.seed = seed, .loss = 0.1, .delay = absl::Seconds(20)};
    EXPECT_TRUE(IsPooledFit(Simulate(problem.job, problem.sites.list, slow).value(), problem));
  }
}

TEST(Schedules, ASeedReplaysExactly) {
  const Regression problem("poisson", 4, 20, 5);
  const auto trace = [&](uint64_t seed) {
    std::string lines;
    const auto record = [&](const SingleJobHub&, const Effects& effects, absl::Duration time) {
      for (const RoundSummary& round : effects.rounds) {
        absl::StrAppend(&lines, absl::FormatDuration(time), FormatRound(round));
      }
    };
    const Faults faults = Faults::Random(seed, problem.job.deadline);
    const v1::Result result = Simulate(problem.job, problem.sites.list, faults, record).value();
    return lines + result.SerializeAsString();
  };
  for (uint64_t seed = 1; seed <= 10; ++seed) {
    EXPECT_EQ(trace(seed), trace(seed));
    EXPECT_NE(trace(seed), trace(seed + 1));
  }
}

TEST(Schedules, EachLossPatternLosesTheStatedShare) {
  using enum Faults::LossPattern;
  Regression problem("linear", 40, 2, 6);
  problem.job.rounds = 100;
  for (const Faults::LossPattern pattern : {kIndependent, kBursty, kUnequal}) {
    const Faults faults{.loss = 0.3, .loss_pattern = pattern};
    const v1::Result result = Simulate(problem.job, problem.sites.list, faults).value();
    double missed = 0;
    for (const v1::Result::Site& site : result.sites()) missed += site.missed();
    EXPECT_NEAR(missed / 4000, 0.3, 0.06);
  }
}

}  // namespace
}  // namespace flexaladin::test
