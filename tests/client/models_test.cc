#include <gtest/gtest.h>

#include "client/models/mlp.h"
#include "client/models/regression.h"
#include "common/family/family.h"
#include "common/util/parallel.h"
#include "flexaladin/derivative_check.h"
#include "tests/support/checks.h"
#include "tests/support/objectives.h"

namespace flexaladin::test {
namespace {

// More rows than one block of a Gram matrix.
constexpr Index kRows = 700;

Vector Classes(int count) {
  return Vector::NullaryExpr(kRows,
                             [=](Index i) { return static_cast<double>(i * i % 7 % count); });
}

Observations Observed(int classes) {
  Random random(1);
  return {MakeDenseFeatures(random.Normal(3, kRows)), Classes(classes),
          classes == 2 ? Vector(0.1 * random.Normal(kRows)) : Vector(),
          Vector{{0, 2, 3}}.replicate(classes - 1, 1)};
}

TEST(Models, DerivativesMatchFiniteDifferences) {
  Random random(2);
  std::vector<std::unique_ptr<Objective>> models;
  for (const auto family : {v1::TableTask::FAMILY_LINEAR, v1::TableTask::FAMILY_LOGISTIC,
                            v1::TableTask::FAMILY_POISSON}) {
    models.push_back(MakeGlm(*FindFamily(family), Observed(2)));
  }
  for (const ClassBlocks blocks :
       {ClassBlocks::kAgainstFirst, ClassBlocks::kRidgeAroundMean, ClassBlocks::kEveryClass}) {
    Observations data = Observed(3);
    if (blocks == ClassBlocks::kEveryClass) data.ridge = Vector{{0, 2, 3}}.replicate(3, 1);
    models.push_back(MakeMultinomial(std::move(data), blocks));
  }
  const Vector tied_times = (5 * random.Normal(kRows)).array().round();
  models.push_back(MakeCox(random.Normal(3, kRows), tied_times, Observed(2)));
  models.push_back(std::make_unique<Mlp>(std::vector<Layer>{{3, 4, 0}, {4, 2, 16}, {2, 3, 26}},
                                         random.Normal(3, 20), Classes(3).head(20), 0.1));
  for (const auto& model : models) {
    const Vector x = 0.5 * random.Normal(model->Dimension());
    EXPECT_EQ(CheckDerivatives(*model, x, 1e-7), absl::OkStatus());
    if (const auto hessian = model->Hessian(x)) {
      EXPECT_TRUE(model->HessianDiagonal(x).value().isApprox(hessian->ToDiagonal()));
    }
  }
}

TEST(DerivativeCheck, NamesAWrongGradientOrHessian) {
  struct WrongGradient : Quadratic {
    using Quadratic::Quadratic;
    double Evaluate(const Vector& x, Vector* gradient) const override {
      const double value = Quadratic::Evaluate(x, gradient);
      (*gradient)[1] *= 1.001;
      return value;
    }
  };
  struct WrongHessian : Quadratic {
    using Quadratic::Quadratic;
    std::optional<Curvature> Hessian(const Vector&) const override {
      return Curvature::Scalar(2, 2);
    }
  };
  const Curvature hessian = Curvature::Dense(Matrix{{2, 1}, {1, 2}});
  const Vector center{{1, 2}};
  EXPECT_TRUE(CheckDerivatives(Quadratic(hessian, center), center).ok())
      << "also where the slope is 0";
  EXPECT_TRUE(
      FailsWith(CheckDerivatives(WrongGradient(hessian, center), -center), {"gradient[1]"}));
  EXPECT_TRUE(
      FailsWith(CheckDerivatives(WrongHessian(hessian, center), -center), {"Hessian(1, 0)"}));
  EXPECT_TRUE(
      FailsWith(CheckDerivatives(Quadratic(hessian, center), Vector::Zero(3)), {"length 3"}));
}

TEST(Models, LogisticLossKeepsItsTailsFarFromZero) {
  const Family& logistic = *FindFamily(v1::TableTask::FAMILY_LOGISTIC);
  EXPECT_EQ(logistic.rows->loss(1000, 0).value, 1000);
  EXPECT_DOUBLE_EQ(logistic.rows->loss(100, 1).slope, -std::exp(-100));
}

TEST(Features, SparseAndDenseAgreeAndThreadsChangeNoBit) {
  Random random(3);
  const Matrix columns = random.Normal(20, 80'000).cwiseMax(0.0);
  const Vector weights = random.Normal(columns.cols()).cwiseAbs();
  SparseRows rows;
  for (Index i = 0; i < columns.cols(); ++i) {
    for (int j = 0; j < 20; ++j) {
      if (columns(j, i) == 0) continue;
      rows.columns.push_back(j);
      rows.values.push_back(columns(j, i));
    }
    rows.starts.push_back(std::ssize(rows.values));
  }
  const auto dense = MakeDenseFeatures(columns);
  const auto sparse = MakeSparseFeatures(rows, 20);
  SetThreadLimit(1);
  const Matrix gram = dense->Gram(weights);
  SetThreadLimit(4);
  for (int repeat = 0; repeat < 5; ++repeat) EXPECT_TRUE(dense->Gram(weights) == gram);
  EXPECT_TRUE(sparse->Gram(weights).isApprox(gram));
  EXPECT_TRUE(sparse->TransposeTimes(weights).isApprox(dense->TransposeTimes(weights)));
  EXPECT_TRUE(sparse->Times(weights.head(20)).isApprox(dense->Times(weights.head(20))));
}

}  // namespace
}  // namespace flexaladin::test
