#include <gtest/gtest.h>

#include "client/solver/local_solver.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

absl::StatusOr<Report> SolveLocally(const Objective& objective, const LocalProblem& problem,
                                    const Report* standing) {
  v1::Plan plan;
  plan.set_rule(v1::Plan::RULE_EXACT);
  return LocalSolver::Create(&objective, plan, Vector::Zero(objective.Dimension()))
      .value()
      .Solve(problem, standing, 1);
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

  const Report report = SolveLocally(objective, problem, &standing).value();
  EXPECT_TRUE(report.point.isApprox(SolveDirectly(
      hessian + metric, hessian * center + metric * problem.consensus - problem.dual)));
  EXPECT_TRUE(report.gradient.isApprox(hessian * (report.point - center)));
  EXPECT_EQ(report.curvature.ToMatrix(), hessian) << "the floor is no part of the report";
}

TEST(LocalSolver, RecoversFromAConsensusWhereTheObjectiveOverflows) {
  struct Steep : Objective {
    Index Dimension() const override { return 3; }
    double Evaluate(const Vector& x, Vector* gradient) const override {
      *gradient = x.array().exp();
      return gradient->sum();
    }
    std::optional<Curvature> Hessian(const Vector& x) const override {
      return Curvature::Diagonal(x.array().exp());
    }
  } model;
  const LocalProblem problem{Vector::Constant(3, 500), Vector::Zero(3)};
  const Report report = SolveLocally(model, problem, nullptr).value();
  EXPECT_TRUE(std::isfinite(report.value));
  EXPECT_GT(report.point.minCoeff(), 0);
}

TEST(LocalSolver, NamesAHessianOfTheWrongSize) {
  struct Wrong : Quadratic {
    using Quadratic::Quadratic;
    std::optional<Curvature> Hessian(const Vector&) const override {
      return Curvature::Dense(Matrix::Ones(2, 3));
    }
  };
  const Vector zero = Vector::Zero(2);
  EXPECT_TRUE(
      FailsWith(SolveLocally(Wrong(Curvature::Scalar(2, 1), zero), {zero, zero}, nullptr).status(),
                {"2 x 2"}));
}

}  // namespace
}  // namespace flexaladin::test
