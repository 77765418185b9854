#include <gtest/gtest.h>

#include "client/models/mlp.h"
#include "client/models/regression.h"
#include "common/family/family.h"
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
          Vector{{0, 2, 3}}.replicate(classes - 1, 1), random.Normal(kRows).cwiseAbs()};
}

TEST(Models, DerivativesMatchFiniteDifferences) {
  Random random(2);
  std::vector<std::unique_ptr<Objective>> models;
  for (const char* family : {"linear", "logistic", "poisson"})
    models.push_back(MakeGlm(RowLosses(*FindFamily(family)), Observed(2)));
  for (const char* link : {"probit", "cloglog"}) {
    const Family& logistic = *FindFamily("logistic");
    models.push_back(MakeGlm(RowLosses(logistic, *FindLink(logistic, link)), Observed(2)));
  }
  for (const ClassBlocks blocks :
       {ClassBlocks::kAgainstFirst, ClassBlocks::kRidgeAroundMean, ClassBlocks::kEveryClass}) {
    Observations data = Observed(3);
    if (blocks == ClassBlocks::kEveryClass) data.ridge = Vector{{0, 2, 3}}.replicate(3, 1);
    models.push_back(MakeMultinomial(std::move(data), blocks));
  }
  const Vector tied_times = (5 * random.Normal(kRows)).array().round();
  const Matrix features = random.Normal(kRows, 3);
  models.push_back(MakeCox(FeatureColumns::Of(features), {tied_times}, Observed(2)));
  FollowUp late{tied_times, tied_times.array() - 0.5 - 4 * random.Normal(kRows).array().abs()};
  for (const double stratum : Classes(3)) late.strata.push_back(static_cast<int>(stratum));
  models.push_back(MakeCox(FeatureColumns::Of(features), late, Observed(2)));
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

// A likelihood's Hessian may be indefinite, so it is checked as it is.
void ExpectDerivativesMatch(const Likelihood& model, const Vector& x) {
  constexpr double kStep = 1e-5;
  Vector gradient = Vector::Zero(x.size());
  model.Evaluate(x, &gradient);
  const Matrix hessian = model.Hessian(x)->ToMatrix();
  for (Index j = 0; j < x.size(); ++j) {
    Vector above = gradient;
    Vector below = gradient;
    const Vector step = kStep * Vector::Unit(x.size(), j);
    const double rise = model.Evaluate(x + step, &above) - model.Evaluate(x - step, &below);
    EXPECT_NEAR(rise / (2 * kStep), gradient[j], 1e-6 * (1 + gradient.norm())) << j;
    EXPECT_LT(((above - below) / (2 * kStep) - hessian.col(j)).norm(), 1e-6 * hessian.norm()) << j;
  }
}

TEST(Models, DerivativesInScalesAndCutPointsMatchFiniteDifferences) {
  Random random(4);
  std::vector<int> groups;
  for (Index i = 0; i < kRows; ++i) groups.push_back(static_cast<int>(i * 7 % 150));
  Observations counts = Observed(2);
  counts.outcome = (1.5 * random.Normal(kRows)).array().exp().floor();
  counts.ridge = Vector::Zero(4);
  const Family& overdispersed = *FindFamily("negative-binomial");
  const RowLosses shaped(overdispersed, overdispersed.links[0], true);
  const Matrix values = random.Normal(3, kRows).transpose();
  const FeatureColumns features = FeatureColumns::Of(values);
  for (const double spread : {1e-3, 0.6, 4.0}) {
    const Vector x{{0.2, -0.3, 0.1, spread}};
    ExpectDerivativesMatch(*MakeGlm(shaped, counts), x);
    ExpectDerivativesMatch(
        *MakeMixed(RowLosses(*FindFamily("logistic")), features, groups, Observed(2)), x);
    ExpectDerivativesMatch(*MakeMixed(shaped, features, groups, counts),
                           Vector{{0.2, -0.3, 0.1, 0.5, spread}});
  }
  Observations ranks = Observed(5);
  ranks.outcome = Vector::NullaryExpr(kRows, [](Index i) { return static_cast<double>(i % 5); });
  ranks.ridge = Vector::Zero(6);
  for (const LinkUse& use : FindFamily("ordinal")->links)
    ExpectDerivativesMatch(*MakeOrdinal(*use.link, ranks), Vector{{0.2, -0.3, 0.1, 0.4, 0.5, 1.5}});
}

TEST(Models, TheNegativeBinomialLossIsThatOfItsLogGammas) {
  const Family& family = *FindFamily("negative-binomial");
  const RowLosses losses(family, family.links[0], true);
  for (const double theta : {0.01, 1.0, 300.0}) {
    for (const double count : {0.0, 3.0, 16.0, 17.0, 5000.0}) {
      const double mean = 12;
      const double expected = std::lgamma(theta) - std::lgamma(count + theta) -
                              theta * std::log(theta / (theta + mean)) -
                              count * std::log(mean / (theta + mean));
      EXPECT_NEAR(losses.At(std::log(mean), 1 / std::sqrt(theta), {count, 1}).value, expected,
                  1e-11 * (1 + std::abs(expected)))
          << theta << " " << count;
    }
  }
}

TEST(Models, LogisticLossKeepsItsTailsFarFromZero) {
  const Family& logistic = *FindFamily(v1::TableTask::FAMILY_LOGISTIC);
  EXPECT_EQ(logistic.rows->loss(1000, 0).value, 1000);
  EXPECT_DOUBLE_EQ(logistic.rows->loss(100, 1).slope, -std::exp(-100));
}

}  // namespace
}  // namespace flexaladin::test
