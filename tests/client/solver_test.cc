#include "client/models/glm.h"
#include "client/solver/local_solver.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

Glm SmallGlm(v1::TableTask::Family family) {
  Random random(1);
  // More rows than one block of WeightedGram.
  const Matrix features = random.Normal(700, 3);
  const Vector outcome = (random.Normal(700).array() > 0).cast<double>();
  return {*FindFamily(family), features, outcome, Vector{{0, 2, 3}}};
}

TEST(Glm, DerivativesMatchFiniteDifferences) {
  constexpr double kStep = 1e-5;
  for (const auto family : {v1::TableTask::FAMILY_LINEAR, v1::TableTask::FAMILY_LOGISTIC,
                            v1::TableTask::FAMILY_POISSON}) {
    const Glm model = SmallGlm(family);
    const Vector x{{0.3, -0.7, 0.2}};
    Vector gradient(3);
    model.Evaluate(x, &gradient);
    for (Index j = 0; j < 3; ++j) {
      Vector above(3);
      Vector below(3);
      const double rise = model.Evaluate(x + kStep * Vector::Unit(3, j), &above) -
                          model.Evaluate(x - kStep * Vector::Unit(3, j), &below);
      EXPECT_NEAR(gradient[j], rise / (2 * kStep), 1e-7 * gradient.norm());
      EXPECT_TRUE(model.Hessian(x).ToMatrix().col(j).isApprox((above - below) / (2 * kStep), 1e-7));
    }
  }
}

TEST(Glm, LogisticLossKeepsItsTailsFarFromZero) {
  const Family& logistic = *FindFamily(v1::TableTask::FAMILY_LOGISTIC);
  EXPECT_EQ(logistic.loss(1000, 0).value, 1000);
  EXPECT_DOUBLE_EQ(logistic.loss(100, 1).slope, -std::exp(-100));
}

TEST(LocalSolver, SolvesAQuadraticExactlyWithTheStandingCurvatureAndTheFloor) {
  Random random(2);
  const Matrix hessian = random.Gram(4, 2);
  const Vector center = random.Normal(4);
  const Quadratic objective(Curvature::Dense(hessian), center);
  Report standing = random.AnyReport(4, 6);
  standing.value = 1e6;
  const LocalProblem problem{random.Normal(4), random.Normal(4), Vector::Constant(4, 0.5)};
  const Matrix metric = standing.curvature.ToMatrix() + 0.5 * Matrix::Identity(4, 4);

  const Report report = SolveLocally(objective, problem, &standing, Vector::Zero(4)).value();
  EXPECT_TRUE(report.point.isApprox(SolveDirectly(
      hessian + metric, hessian * center + metric * problem.consensus - problem.dual)));
  EXPECT_TRUE(report.gradient.isApprox(hessian * (report.point - center)));
  EXPECT_EQ(report.curvature.ToMatrix(), hessian) << "the floor is no part of the report";
}

TEST(LocalSolver, RecoversFromAConsensusWhereTheObjectiveOverflows) {
  const Glm model = SmallGlm(v1::TableTask::FAMILY_POISSON);
  const LocalProblem problem{Vector::Constant(3, 500), Vector::Zero(3)};
  const Report report = SolveLocally(model, problem, nullptr, Vector::Zero(3)).value();
  EXPECT_TRUE(std::isfinite(report.value));
  EXPECT_GT(report.point.minCoeff(), 0);
}

TEST(LocalSolver, NamesAHessianOfTheWrongSize) {
  struct Wrong : Quadratic {
    using Quadratic::Quadratic;
    Curvature Hessian(const Vector&) const override { return Curvature::Dense(Matrix::Ones(2, 3)); }
  };
  const Vector zero = Vector::Zero(2);
  EXPECT_TRUE(FailsWith(
      SolveLocally(Wrong(Curvature::Scalar(2, 1), zero), {zero, zero}, nullptr, zero).status(),
      {"2 x 2"}));
}

}  // namespace
}  // namespace flexaladin::test
