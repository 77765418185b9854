// Stochastic objectives, trained in mini-batches.

#include <Eigen/Cholesky>
#include <random>

#include "common/job/result_json.h"
#include "common/util/status.h"
#include "server/output/report_page.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// Half of the squared errors of a line through points whose inputs lie around `center`.
struct LineRows : Objective {
  LineRows(Index rows, double center, double slope) : inputs(rows, 2), outputs(rows) {
    std::normal_distribution<double> normal;
    for (Index i = 0; i < rows; ++i) {
      inputs.row(i) << 1, center + normal(engine);
      outputs[i] = 3 + slope * inputs(i, 1) + 0.1 * normal(engine);
    }
  }

  Index Dimension() const override { return inputs.cols(); }
  Vector InitialPoint() const override { return Vector::Constant(Dimension(), start); }
  Index Terms() const override { return draws_batches ? 1 : inputs.rows(); }
  bool IsStochastic() const override { return declared; }
  std::optional<Bounds> GetBounds() const override { return bounds; }

  double Evaluate(const Vector& x, Vector* gradient) const override {
    constexpr int kBatch = 50;
    const Index count = draws_batches ? kBatch : inputs.rows();
    const double share = draws_batches ? 1.0 / kBatch : 1;
    double value = 0;
    for (Index k = 0; k < count; ++k)
      value +=
          AddRow(x, draws_batches ? static_cast<Index>(engine() % inputs.rows()) : k, gradient);
    *gradient *= share;
    return share * value;
  }

  double EvaluateTerms(const Vector& x, std::span<const Index> terms,
                       Vector* gradient) const override {
    if (draws_batches) return Evaluate(x, gradient);
    longest_batch = std::max(longest_batch, terms.size());
    double value = 0;
    for (const Index row : terms) value += row == spoilt_row ? NAN : AddRow(x, row, gradient);
    return value;
  }

  std::optional<Score> ScoreHeldOut(const Vector& x) const override {
    if (!best_intercept) return std::nullopt;
    return Score{.loss = std::abs(x[0] - *best_intercept), .accuracy = 0.5};
  }

  double AddRow(const Vector& x, Index row, Vector* gradient) const {
    const double error = inputs.row(row).dot(x) - outputs[row];
    *gradient += sign * error * inputs.row(row).transpose();
    return error * error / 2;
  }

  mutable std::mt19937_64 engine{7};
  Matrix inputs;
  Vector outputs;
  double start = 0;
  double sign = 1;
  // Its loss is NaN, but only in a batch.
  Index spoilt_row = -1;
  bool declared = true;
  bool draws_batches = false;
  std::optional<Bounds> bounds;
  std::optional<double> best_intercept;
  mutable size_t longest_batch = 0;
};

class TrainedLines : public testing::Test {
 protected:
  absl::StatusOr<v1::Result> Train(const Faults& faults = {}) {
    Sites sites;
    for (const LineRows& each : lines)
      sites.Add(absl::StrCat("s", sites.list.size()), MakeCustomWorkload(&each));
    if (job.secure_aggregation) RETURN_IF_ERROR(sites.FormGroups());
    return Simulate(job, sites.list, faults);
  }

  Vector Pooled() const {
    Matrix squares = Matrix::Zero(2, 2);
    Vector products = Vector::Zero(2);
    for (const LineRows& each : lines) {
      const double weight = each.draws_batches ? 1.0 / static_cast<double>(each.inputs.rows()) : 1;
      squares += weight * each.inputs.transpose() * each.inputs;
      products += weight * each.inputs.transpose() * each.outputs;
    }
    return squares.llt().solve(products);
  }
  // By what share the pooled loss is above its least. Steps of a constant size leave some noise.
  double ExcessOf(const v1::Result& result) const {
    const auto loss_at = [&](const Vector& x) {
      double sum = 0;
      for (const LineRows& each : lines) sum += (each.inputs * x - each.outputs).squaredNorm();
      return sum;
    };
    return loss_at(Estimates(result)) / loss_at(Pooled()) - 1;
  }
  double ErrorOf(const v1::Result& result) const { return (Estimates(result) - Pooled()).norm(); }

  JobOptions job{.model = "custom",
                 .agents = 3,
                 .fail_fast = true,
                 .deadline = absl::Seconds(1),
                 .deadline_given = true};
  // Their sizes, inputs and slopes all differ, so that a mean of their own fits is far off.
  std::vector<LineRows> lines = {{300, -1, -2}, {1000, 0, 1}, {600, 1, 3}};
};

TEST_F(TrainedLines, ReachThePooledFitUnderLossWhereFedAvgDoesNot) {
  job.rounds = 150;
  const v1::Result ours = Train({.loss = 0.5}).value();
  EXPECT_EQ(ours.status(), "finished");
  EXPECT_LT(ErrorOf(ours), 0.1);
  EXPECT_LT(ours.training().kept_loss(), ours.training().start_loss() / 2);
  job.algorithm = "fedavg";
  const v1::Result baseline = Train({.loss = 0.5}).value();
  EXPECT_EQ(baseline.algorithm(), "fedavg");
  EXPECT_GT(ErrorOf(baseline), 3 * ErrorOf(ours));
}

TEST_F(TrainedLines, WithoutNoiseTheFixedPointIsThePooledFit) {
  job.batch_size = 1000;
  job.epochs = 5;
  job.rounds = 150;
  EXPECT_LT(ErrorOf(Train().value()), 1e-3);
}

TEST_F(TrainedLines, TrainOnlyIfAskedTo) {
  for (LineRows& each : lines) each.declared = false;
  EXPECT_EQ(Train().value().status(), "converged");
  EXPECT_EQ(lines[0].longest_batch, 0);
  job.batch_size = 32;
  EXPECT_LT(ExcessOf(Train().value()), 0.01);
  EXPECT_EQ(lines[0].longest_batch, 32);
}

TEST_F(TrainedLines, AGradientFromItsOwnBatchesIsNoticed) {
  for (LineRows& each : lines) {
    each.declared = false;
    each.draws_batches = true;
  }
  const v1::Result result = Train().value();
  EXPECT_TRUE(result.has_training());
  EXPECT_LT(ErrorOf(result), 0.25);
}

TEST_F(TrainedLines, ASiteThatNeedsNoBatchesGoesAlong) {
  lines[0].declared = false;
  EXPECT_LT(ExcessOf(Train().value()), 0.01);
}

TEST_F(TrainedLines, TheStepSuitsTheUnits) {
  for (LineRows& each : lines) each.inputs *= 1000;
  EXPECT_LT(ExcessOf(Train().value()), 0.02);
}

TEST_F(TrainedLines, AllStartAtTheFirstSitesPoint) {
  lines[0].start = 5;
  job.step_size = 1e-12;
  const v1::Result result = Train().value();
  EXPECT_EQ(Estimates(result), Vector::Constant(2, 5));
  EXPECT_EQ(result.training().started_from(), "s0");
  EXPECT_EQ(result.status(), "stalled");
  EXPECT_TRUE(Mentions(result.warnings(0), {"the training loss never fell"}));
}

TEST_F(TrainedLines, ALossThatRisesIsNoSuccess) {
  for (LineRows& each : lines) each.sign = -1;
  const v1::Result result = Train().value();
  EXPECT_EQ(result.status(), "stalled");
  EXPECT_TRUE(Mentions(result.DebugString(), {"never fell", "check the gradient"}));
}

TEST_F(TrainedLines, DivergenceEndsTheRunWithItsCause) {
  job.step_size = 1000;
  EXPECT_TRUE(FailsWith(Train().status(), {"diverged at 's0' (3 rounds)", "lower the step size"}));
  job.step_size = 0.05;
  lines[1].declared = false;
  lines[1].spoilt_row = 5;
  const v1::Result result = Train().value();
  EXPECT_EQ(result.status(), "incomplete");
  EXPECT_TRUE(Mentions(result.DebugString(), {"no finite loss or score at \\'s1\\'"}));
  EXPECT_TRUE(Mentions(result.DebugString(), {"diverged at \\'s1\\' (60 rounds)"}));
}

TEST_F(TrainedLines, KeepTheRoundWithTheLowestHeldOutLoss) {
  job.step_size = 0.002;
  lines[1].best_intercept = lines[2].best_intercept = 2;
  const v1::Result result = Train().value();
  const v1::TrainingSummary& training = result.training();
  ASSERT_EQ(training.curve_size(), 61);
  const auto& best =
      *std::ranges::min_element(training.curve(), {}, &v1::TrainingSummary::Point::held_out_loss);
  EXPECT_EQ(training.kept_round(), best.round());
  EXPECT_GT(training.curve(60).held_out_loss(), 1);
  EXPECT_EQ(std::abs(result.coefficients(0).estimate() - 2), best.held_out_loss());
  EXPECT_EQ(best.scored_by(), 2);
  EXPECT_TRUE(Mentions(ReportPage(result, {}), {"weights kept", "accuracy"}));

  lines[1].best_intercept = lines[2].best_intercept = -1;
  const v1::Result worse = Train().value();
  EXPECT_EQ(worse.status(), "stalled");
  EXPECT_EQ(Estimates(worse), Vector::Zero(2));
  EXPECT_TRUE(Mentions(worse.warnings(0), {"the held-out loss never fell"}));
}

TEST_F(TrainedLines, TheKeptScoreIsThatOfTheKeptWeightsUnderAnyFaults) {
  job.step_size = 0.01;
  job.epochs = 1;
  for (LineRows& each : lines) each.best_intercept = 3;
  for (uint64_t seed = 1; seed <= 12; ++seed) {
    job.keep_late_answers = seed % 2 == 0;
    const Faults faults = Faults::Random(seed, job.deadline);
    SCOPED_TRACE(faults.ToString());
    const v1::Result result = Train(faults).value();
    EXPECT_EQ(result.status(), "finished");
    EXPECT_EQ(result.rounds(), 60);
    const v1::TrainingSummary& training = result.training();
    EXPECT_NEAR(training.curve(static_cast<int>(training.kept_round())).held_out_loss(),
                std::abs(result.coefficients(0).estimate() - 3), 1e-12);
    EXPECT_TRUE(ResultFromJson(ToJson(result).value()).ok());
  }
}

TEST_F(TrainedLines, WhatCannotTrainIsNamed) {
  job.algorithm = "fc-aladin";
  EXPECT_TRUE(FailsWith(Train().status(), {"--algorithm fc-aladin cannot train"}));
  job.algorithm = "";
  job.secure_aggregation = true;
  EXPECT_TRUE(FailsWith(Train().status(), {"--secure-aggregation", "stochastic"}));
  job.secure_aggregation = false;
  lines[1].bounds = {Vector::Zero(2), Vector::Ones(2)};
  EXPECT_TRUE(FailsWith(Train().status(), {"site 's1'", "bounds"}));
  lines[1].declared = false;
  EXPECT_TRUE(FailsWith(Train().status(), {"site 's1' cannot train", "bounds"}));
  lines[1].bounds.reset();
  lines[1].inputs = Matrix::Ones(1000, 3);
  EXPECT_TRUE(FailsWith(Train().status(), {"shape [2] at site 's0'", "shape [3] at site 's1'"}));
}

TEST_F(TrainedLines, ABudgetOfRoundsThatWentNowhereSaysSo) {
  for (LineRows& each : lines) each.declared = false;
  job.algorithm = "fedaladin";
  job.rounds = 20;
  EXPECT_TRUE(Train().value().warnings().empty());
  job.rho = 1e11;
  EXPECT_TRUE(Mentions(Train().value().DebugString(), {"the objective never fell"}));
}

}  // namespace
}  // namespace flexaladin::test
