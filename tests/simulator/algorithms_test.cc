// Each algorithm, with its defaults, on the kind of problem that it is for.

#include <gtest/gtest.h>

#include <array>

#include "tests/support/checks.h"
#include "tests/support/custom_run.h"
#include "tests/support/objectives.h"

namespace flexaladin::test {
namespace {

constexpr std::array<std::pair<const char*, const char*>, 7> kVariants = {
    {{"fc-aladin", "bfgs"},
     {"fc-aladin", "constant"},
     {"fc-aladin", "diagonal"},
     {"fedaladin", ""},
     {"inexact", ""},
     {"newton", ""},
     {"admm", ""}}};

TEST(Algorithms, EachGivesThePooledFitAndItsExactStandardErrorsThroughRandomFaults) {
  const Regression problem("logistic", 4, 40, 1);
  for (const auto& [algorithm, hessian] : kVariants) {
    for (uint64_t seed = 1; seed <= 12; ++seed) {
      SCOPED_TRACE(testing::Message() << algorithm << " " << hessian << ", seed " << seed);
      JobOptions job = problem.job;
      job.algorithm = algorithm;
      job.hessian = hessian;
      job.participation = seed % 2 == 0 ? 0.7 : 1;
      job.seed = seed;
      const v1::Result result =
          Simulate(job, problem.sites.list, Faults::Random(seed, job.deadline)).value();
      ASSERT_EQ(result.status(), "converged");
      for (int j = 0; j < problem.estimates.size(); ++j) {
        EXPECT_NEAR(result.coefficients(j).estimate(), problem.estimates[j],
                    1e-6 * problem.std_errors[j]);
        EXPECT_NEAR(result.coefficients(j).std_error() / problem.std_errors[j], 1, 1e-5);
      }
    }
  }
}

TEST(Algorithms, AFarTooLargeRhoIsNotMistakenForConvergence) {
  Regression problem("logistic", 3, 40, 1);
  problem.job.algorithm = "fedaladin";
  problem.job.rho = 1e9;
  problem.job.max_rounds = 50;
  EXPECT_EQ(Simulate(problem.job, problem.sites.list, {}).value().status(), "round_limit");
}

TEST(Algorithms, FedAvgWithOneEpochIsGradientDescentAndClaimsNoStandardErrors) {
  Regression problem("logistic", 3, 40, 1);
  problem.job.algorithm = "fedavg";
  problem.job.epochs = 1;
  const v1::Result result = Simulate(problem.job, problem.sites.list, {}).value();
  EXPECT_EQ(result.status(), "finished");
  EXPECT_TRUE(Estimates(result).isApprox(problem.estimates, 1e-3));
  EXPECT_FALSE(result.coefficients(0).has_std_error());
}

TEST(Algorithms, CombinationsThatMakeNoSenseAreRefusedWithTheReason) {
  const Regression problem("poisson", 2, 20, 1);
  const auto error = [&](const char* algorithm, const char* hessian, double rho = 0) {
    JobOptions job = problem.job;
    job.algorithm = algorithm;
    job.hessian = hessian;
    job.rho = rho;
    return Simulate(job, problem.sites.list, {}).status();
  };
  EXPECT_TRUE(FailsWith(error("ft-aladin", ""), {"needs a coupling"}));
  EXPECT_TRUE(FailsWith(error("fedaladin", "exact"), {"fixes the curvature"}));
  EXPECT_TRUE(FailsWith(error("inexact", ""), {"bound on the curvature"}));
  EXPECT_TRUE(FailsWith(error("fc-aladin", "exact", 2), {"--rho has no part"}));
}

TEST(NonSmooth, FindsAMedian) {
  CustomRun run;
  for (const double number : {7, 1, 88, 3, 12, -40, 5, 6, 2, 19, 4})
    run.Add<AbsoluteError>(Vector::Ones(1), number, true);
  for (const double loss : {0.0, 0.3}) {
    const v1::Result result = run.Run({}, {.loss = loss}).value();
    EXPECT_EQ(result.status(), "converged");
    EXPECT_NEAR(result.coefficients(0).estimate(), 5, 1e-5);
  }
  EXPECT_TRUE(FailsWith(run.Run({.hessian = "bfgs"}).status(), {"kinks"}));
}

TEST(NonSmooth, FindsTheLineOfLeastAbsoluteDeviation) {
  Random random(4);
  const Vector x = random.Normal(15);
  Vector y = 2 * x + 0.3 * random.Normal(15);
  y[3] += 50;
  CustomRun run;
  for (Index i = 0; i < x.size(); ++i) run.Add<AbsoluteError>(Vector{{1, x[i]}}, y[i], true);
  // The best line passes through two of the points.
  Vector best = Vector::Zero(2);
  for (Index i = 0; i < x.size(); ++i) {
    for (Index j = 0; j < i; ++j) {
      const double slope = (y[i] - y[j]) / (x[i] - x[j]);
      const Vector line{{y[i] - slope * x[i], slope}};
      if (run.Evaluate(line) < run.Evaluate(best)) best = line;
    }
  }
  for (const double loss : {0.0, 0.3}) {
    const v1::Result result = run.Run({}, {.loss = loss}).value();
    EXPECT_EQ(result.status(), "converged");
    EXPECT_LT((Estimates(result) - best).norm(), 1e-5);
  }
}

TEST(NonSmooth, BoundsHoldWithoutAProximalStep) {
  struct Boxed : Quadratic {
    using Quadratic::Quadratic;
    std::optional<Bounds> GetBounds() const override {
      return Bounds{Vector{{-INFINITY, 0}}, Vector{{1, INFINITY}}};
    }
  };
  CustomRun run;
  run.Add<Boxed>(Curvature::Dense(Matrix{{2, 1}, {1, 2}}), Vector{{4, 1}});
  run.Add<Quadratic>(Curvature::Scalar(2, 1), Vector{{2, 4}});
  const v1::Result result = run.Run({}, {.loss = 0.3}).value();
  EXPECT_EQ(result.status(), "converged");
  EXPECT_TRUE(Estimates(result).isApprox(Vector{{1, 3}}, 1e-6)) << Estimates(result);
}

TEST(NonConvex, LocatesASourceFromRangeSensorsFromNearAndFar) {
  const Vector source{{1, -2}};
  for (const double distance : {1.0, 40.0}) {
    std::vector<uint32_t> rounds;
    for (uint64_t seed = 1; seed <= 11; ++seed) {
      Random random(seed);
      const Vector start = source + distance * random.Normal(2).normalized();
      CustomRun run;
      for (int i = 0; i < 12; ++i) {
        const Vector sensor =
            Vector{{8 * std::cos(i / 2.0), 8 * std::sin(i / 2.0)}} + random.Normal(2);
        run.Add<RangeSensor>(sensor, (source - sensor).norm() + 0.1 * random.Normal(1)[0], start);
      }
      for (const double loss : {0.3, 0.0}) {
        const v1::Result result = run.Run({}, {.seed = seed, .loss = loss}).value();
        Vector gradient;
        run.Evaluate(Estimates(result), &gradient);
        EXPECT_EQ(result.status(), "converged") << seed;
        EXPECT_LT(gradient.norm(), 1e-6) << seed;
        EXPECT_LT((Estimates(result) - source).norm(), 0.3) << seed;
        if (loss == 0) rounds.push_back(result.rounds());
      }
    }
    std::ranges::sort(rounds);
    EXPECT_LE(rounds[5], distance > 1 ? 26U : 18U);
  }
}

// Misra1a of NIST's Statistical Reference Datasets: volume = b1 (1 - exp(-b2 pressure)).
class Adsorption : public LeastSquares {
 public:
  Adsorption(Vector pressure, Vector volume, Vector start)
      : pressure_(std::move(pressure)), volume_(std::move(volume)), start_(std::move(start)) {}
  Index Dimension() const override { return 2; }
  Vector InitialPoint() const override { return start_; }
  Vector Residuals(const Vector& b, Matrix* jacobian) const override {
    const Vector decay = (-b[1] * pressure_).array().exp();
    jacobian->resize(pressure_.size(), 2);
    jacobian->col(0) = 1 - decay.array();
    jacobian->col(1) = b[0] * pressure_.cwiseProduct(decay);
    return b[0] * jacobian->col(0) - volume_;
  }

 private:
  Vector pressure_;
  Vector volume_;
  Vector start_;
};

TEST(NonConvex, Misra1aOverTwoSitesMatchesItsCertifiedValues) {
  for (const Vector& start : {Vector{{500, 1e-4}}, Vector{{250, 5e-4}}}) {
    CustomRun run;
    run.Add<Adsorption>(Vector{{77.6, 114.9, 141.1, 190.8, 239.9, 289.0, 332.8}},
                        Vector{{10.07, 14.73, 17.94, 23.93, 29.61, 35.18, 40.02}}, start);
    run.Add<Adsorption>(Vector{{378.4, 434.8, 477.3, 536.8, 593.1, 689.1, 760.0}},
                        Vector{{44.82, 50.76, 55.05, 61.01, 66.40, 75.47, 81.78}}, start);
    for (const double loss : {0.0, 0.3}) {
      const v1::Result result = run.Run({.tolerance = 1e-10}, {.loss = loss}).value();
      EXPECT_EQ(result.status(), "converged");
      EXPECT_NEAR(result.coefficients(0).estimate() / 2.3894212918e2, 1, 1e-8);
      EXPECT_NEAR(result.coefficients(1).estimate() / 5.5015643181e-4, 1, 1e-8);
      EXPECT_NEAR(2 * result.objective() / 1.2455138894e-1, 1, 1e-8);
    }
  }
}

TEST(Coupling, RowsMayRepeatButNotContradictEachOther) {
  const auto fit = [](double second_share) {
    CustomRun run;
    run.Add<WithCoupling<Quadratic>>(Coupling{Matrix{{1, 1}, {2, 2}}, Vector{{6, second_share}}},
                                     Curvature::Scalar(2, 1), Vector{{0, 1}});
    run.Add<WithCoupling<Quadratic>>(Coupling{Matrix{{1}, {2}}, Vector::Zero(2)},
                                     Curvature::Scalar(1, 1), Vector::Constant(1, 2));
    return run.Run({}, {.loss = 0.3});
  };
  const v1::Result result = fit(12).value();
  EXPECT_EQ(result.status(), "converged");
  EXPECT_TRUE(Estimates(result).isApprox(Vector{{1, 2, 3}}, 1e-7));
  EXPECT_TRUE(FailsWith(fit(13).status(), {"contradict"}));
}

TEST(Coupling, SurvivesRandomFaults) {
  Random random(5);
  CustomRun run;
  for (const Index n : {1, 3, 2}) {
    const Coupling coupling{random.Normal(2, n), random.Normal(2)};
    const Matrix rows = random.Normal(5, n);
    run.Add<WithCoupling<Softplus>>(coupling, rows, random.Normal(n));
  }
  const Vector calm = Estimates(run.Run().value());
  for (uint64_t seed = 1; seed <= 40; ++seed) {
    const v1::Result result = run.Run({}, Faults::Random(seed, JobOptions().deadline)).value();
    EXPECT_EQ(result.status(), "converged") << seed;
    EXPECT_TRUE(Estimates(result).isApprox(calm, 1e-7)) << seed;
  }
}

}  // namespace
}  // namespace flexaladin::test
