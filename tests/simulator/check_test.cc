// The check before "converged", and the safeguard, on custom objectives with shared parameters.

#include <gtest/gtest.h>

#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "server/job/site_results.h"
#include "tests/support/custom_run.h"
#include "tests/support/described.h"

namespace flexaladin::test {
namespace {

// Of one row, in its linear predictor.
struct RowLoss {
  double value;
  double slope;
  double curvature;
};
using LossOfRow = RowLoss (*)(double predictor, double outcome);

RowLoss SquaredLoss(double p, double y) { return {(p - y) * (p - y) / 2, p - y, 1}; }

RowLoss HuberLoss(double p, double y) {
  if (std::abs(p - y) < 0.05) return SquaredLoss(p, y);
  return {0.05 * (std::abs(p - y) - 0.025), std::copysign(0.05, p - y), 0};
}

RowLoss LogisticLoss(double p, double y) {
  const double chance = 1 / (1 + std::exp(-p));
  const double event = y > 0 ? 1 : 0;
  return {std::max(p, 0.0) + std::log1p(std::exp(-std::abs(p))) - event * p, chance - event,
          chance * (1 - chance)};
}

// A regression over three sites, with columns whose units span twelve powers of ten.
class CheckedFit : public testing::Test {
 protected:
  CheckedFit() : rows(random.Normal(60, 4)) {
    rows.col(0).setOnes();
    outcomes = rows * Vector{{0.3, 1, -1, 0.5}} + 1.5 * random.Normal(60);
  }

  std::vector<Description> Parts(LossOfRow loss, bool hessians) const {
    std::vector<Description> parts;
    for (Index first = 0; first < rows.rows(); first += 20) {
      const Matrix x = rows.middleRows(first, 20) * units.asDiagonal();
      const auto losses = [=, y = Vector(outcomes.segment(first, 20))](const Vector& b) {
        const Vector predictors = x * b;
        Matrix all(y.size(), 3);
        for (Index i = 0; i < y.size(); ++i) {
          const RowLoss row = loss(predictors[i], y[i]);
          all(i, 0) = row.value;
          all(i, 1) = row.slope;
          all(i, 2) = row.curvature;
        }
        return all;
      };
      Description& part = parts.emplace_back();
      part.start = Vector::Zero(x.cols());
      part.evaluate = [=](const Vector& b, Vector* gradient) {
        const Matrix all = losses(b);
        *gradient = x.transpose() * all.col(1);
        return all.col(0).sum();
      };
      if (!hessians) continue;
      part.hessian = [=](const Vector& b) {
        return Curvature::Dense(x.transpose() * losses(b).col(2).asDiagonal() * x);
      };
    }
    return parts;
  }

  v1::Result Fit(const std::vector<Description>& parts, const JobOptions& job = {},
                 const Faults& faults = {}, int older = 0) {
    run = CustomRun();
    for (const Description& part : parts) run.Add<Described>(part);
    run.MakeOlder(older);
    return run.Run(job, faults).value();
  }

  // For a convex sum, a zero gradient is the minimum.
  void ExpectMinimum(const v1::Result& result) {
    Vector gradient;
    EXPECT_EQ(result.status(), "converged") << absl::StrJoin(result.warnings(), "\n");
    EXPECT_DOUBLE_EQ(result.objective(), run.Evaluate(Estimates(result), &gradient));
    EXPECT_LT(gradient.cwiseQuotient(units).norm(), 1e-5);
  }

  Random random{7};
  Matrix rows;
  Vector outcomes;
  Vector units{{1, 1e6, 1e-6, 50}};
  CustomRun run;
};

// The first diagnosis is of this kind, names these sites, and has this in its text.
testing::AssertionResult Diagnosed(const v1::Result& result, const std::string& kind,
                                   const std::string& sites, const std::string& text) {
  if (!result.diagnoses().empty() && result.diagnoses(0).kind() == kind &&
      absl::StrJoin(result.diagnoses(0).sites(), ",") == sites &&
      absl::StrContains(absl::StrJoin(result.warnings(), "\n"), text))
    return testing::AssertionSuccess();
  return testing::AssertionFailure()
         << result.status() << ": " << absl::StrJoin(result.warnings(), "\n");
}

// Changes the value and the gradient that a part gives.
void Spoil(Description* part, const std::function<void(double*, Vector*)>& change) {
  part->evaluate = [=, right = part->evaluate](const Vector& x, Vector* gradient) {
    double value = right(x, gradient);
    change(&value, gradient);
    return value;
  };
}

TEST_F(CheckedFit, ConvexLossesNeedNoScalingWithOrWithoutHessians) {
  for (const LossOfRow loss : {SquaredLoss, LogisticLoss, HuberLoss}) {
    for (const bool hessians : {true, false}) {
      const v1::Result result = Fit(Parts(loss, hessians));
      ExpectMinimum(result);
      EXPECT_EQ(result.hessian(), hessians ? "exact" : "differences");
      EXPECT_TRUE(result.warnings().empty());
      EXPECT_LE(result.rounds(), loss == HuberLoss ? 40U : 6U);
    }
  }
}

TEST_F(CheckedFit, TheSafeguardSurvivesLossAndRestarts) {
  for (uint64_t seed = 1; seed <= 12; ++seed) {
    SCOPED_TRACE(seed);
    ExpectMinimum(
        Fit(Parts(HuberLoss, seed % 3 > 0), {}, Faults::Random(seed, JobOptions().deadline)));
  }
}

TEST_F(CheckedFit, SmallStepsOfAPoorCurvatureAreNotTakenForAMinimum) {
  ExpectMinimum(Fit(Parts(SquaredLoss, false), {.hessian = "bfgs"}));
  ExpectMinimum(Fit(Parts(SquaredLoss, false), {.algorithm = "fedaladin"}));
  std::vector<Description> parts = Parts(LogisticLoss, true);
  for (Description& part : parts) {
    part.hessian = [right = part.hessian](const Vector& x) {
      return Curvature::Dense(1e16 * right(x).ToMatrix());
    };
  }
  ExpectMinimum(Fit(parts));
}

TEST_F(CheckedFit, NeitherAnAddedConstantNorTheObjectivesUnitLoosensTheTest) {
  const Vector plain = Estimates(Fit(Parts(LogisticLoss, false))).cwiseProduct(units);
  for (const auto& [factor, constant] : {std::pair{1e-20, 0.0}, {1e20, 0}, {1, 1e10}}) {
    std::vector<Description> parts = Parts(LogisticLoss, false);
    for (Description& part : parts) {
      Spoil(&part, [factor = factor, constant = constant](double* value, Vector* gradient) {
        *value = factor * *value + constant;
        *gradient *= factor;
      });
    }
    const v1::Result result = Fit(parts);
    EXPECT_EQ(result.status(), "converged");
    EXPECT_TRUE(Estimates(result).cwiseProduct(units).isApprox(plain, 1e-6));
  }
}

TEST_F(CheckedFit, AWrongGradientIsNamedToTheOperatorAndToItsOwnSiteAlone) {
  for (const double factor : {1.05, 2.0, -1.0, 0.0}) {
    std::vector<Description> parts = Parts(LogisticLoss, factor > 1.5);
    Spoil(&parts[1], [=](double*, Vector* gradient) { (*gradient)[2] *= factor; });
    const v1::Result result = Fit(parts);
    EXPECT_EQ(result.status(), "stalled");
    EXPECT_TRUE(Diagnosed(result, "gradient", "s11", "in 'x3'")) << factor;
    const SiteResults told(result);
    EXPECT_TRUE(absl::StartsWith(told.For("s11").warnings(0), "this site: its gradient"));
    EXPECT_FALSE(absl::StrContains(told.For("s10").DebugString(), "s11"));
    EXPECT_FALSE(absl::StrContains(told.For("s10").DebugString(), "contradicts"));
  }
}

TEST_F(CheckedFit, ALikelihoodThatIsNotNegatedIsUnbounded) {
  for (const LossOfRow loss : {SquaredLoss, LogisticLoss}) {
    std::vector<Description> parts = Parts(loss, false);
    Spoil(&parts[2], [](double* value, Vector* gradient) {
      *value *= -9;
      *gradient *= -9;
    });
    const v1::Result result = Fit(parts);
    EXPECT_EQ(result.status(), "unbounded");
    EXPECT_TRUE(Diagnosed(result, "unbounded", "s12", "negate"));
  }
}

TEST_F(CheckedFit, SinglePrecisionIsNamed) {
  std::vector<Description> parts = Parts(LogisticLoss, false);
  Spoil(&parts[0], [](double* value, Vector* gradient) {
    *value = static_cast<float>(*value);
    *gradient = Eigen::VectorXf(gradient->cast<float>()).cast<double>();
  });
  EXPECT_TRUE(Diagnosed(Fit(parts), "noise", "s10", "float64"));
}

TEST_F(CheckedFit, AKinkThatWasNotDeclaredIsNamed) {
  units.setOnes();
  std::vector<Description> parts = Parts(SquaredLoss, false);
  parts[1].evaluate = [](const Vector& x, Vector* gradient) {
    (*gradient)[3] = std::copysign(500, x[3] - 0.1);
    return 500 * std::abs(x[3] - 0.1);
  };
  const v1::Result result = Fit(parts);
  EXPECT_EQ(result.status(), "stalled");
  EXPECT_TRUE(Diagnosed(result, "kink", "s11", "'x4'"));
}

TEST_F(CheckedFit, AFlatDirectionIsNamedAndHasNoStandardErrors) {
  rows.col(3) = rows.col(1) - rows.col(2);
  for (const bool hessians : {true, false}) {
    std::vector<Description> parts = Parts(LogisticLoss, hessians);
    for (Description& part : parts) part.likelihood = true;
    const v1::Result result = Fit(parts);
    ExpectMinimum(result);
    EXPECT_TRUE(Diagnosed(result, "flat", "", "of 'x2', 'x3', 'x4', so"));
    EXPECT_TRUE(result.coefficients(0).has_std_error());
    EXPECT_FALSE(result.coefficients(3).has_std_error());
  }
}

TEST_F(CheckedFit, SeparatedOutcomesHaveNoMinimum) {
  for (const bool complete : {false, true}) {
    for (Index i = 0; i < rows.rows(); ++i)
      rows(i, 3) = complete ? outcomes[i] : static_cast<double>(outcomes[i] > 2);
    for (const bool hessians : {true, false}) {
      const v1::Result result = Fit(Parts(LogisticLoss, hessians));
      EXPECT_EQ(result.status(), "stalled");
      EXPECT_TRUE(Diagnosed(result, "flat", "", "'x4' run"));
    }
  }
}

TEST_F(CheckedFit, ALikelihoodHasItsNamesAndTheErrorsOfThePooledInformation) {
  std::vector<Description> parts = Parts(SquaredLoss, false);
  for (Description& part : parts) part.likelihood = true;
  parts[1].names = {"a", "b:c", "d", "e"};
  const v1::Result result = Fit(parts);
  const v1::Result told = SiteResults(result).For("s10");
  EXPECT_EQ(result.coefficients(1).name(), "b:c");
  for (int j = 0; j < 4; ++j) {
    const double variance = SolveDirectly(rows.transpose() * rows, Vector::Unit(4, j))[j];
    EXPECT_NEAR(result.coefficients(j).std_error() * units[j], std::sqrt(variance), 1e-8);
    EXPECT_EQ(told.solution_std_errors(j), result.coefficients(j).std_error());
  }
  parts[2].likelihood = false;
  EXPECT_TRUE(Diagnosed(Fit(parts), "errors", "s12", "not declared"));
}

TEST_F(CheckedFit, OlderAgentsAreCheckedAsFarAsTheyCanBe) {
  const v1::Result guarded = Fit(Parts(HuberLoss, true), {}, {}, /*older=*/2);
  ExpectMinimum(guarded);
  EXPECT_TRUE(Diagnosed(guarded, "unchecked", "s10,s11", "upgrade"));

  const v1::Result unscaled = Fit(Parts(SquaredLoss, false), {.max_rounds = 60}, {}, 1);
  EXPECT_NE(unscaled.status(), "converged");
  EXPECT_TRUE(Diagnosed(unscaled, "stalled", "", "fail to cancel"));

  units.setOnes();
  std::vector<Description> parts = Parts(LogisticLoss, false);
  const v1::Result plain = Fit(parts, {}, {}, 3);
  ExpectMinimum(plain);
  EXPECT_TRUE(Diagnosed(plain, "unchecked", "s10,s11,s12", "without a Hessian"));

  parts = Parts(LogisticLoss, true);
  Spoil(&parts[0], [](double* value, Vector*) { *value /= 2; });
  const v1::Result wrong = Fit(parts, {}, {}, 3);
  EXPECT_EQ(wrong.status(), "stalled");
  EXPECT_TRUE(Diagnosed(wrong, "gradient", "s10", "contradicts"));
}

TEST_F(CheckedFit, ASaddleAtTheStartIsLeft) {
  const Description part{[](const Vector& x, Vector* gradient) {
                           *gradient = 2 * (x.prod() - 2) * x.reverse() + 0.2 * x;
                           return std::pow(x.prod() - 2, 2) + 0.1 * x.squaredNorm();
                         },
                         Vector::Zero(2)};
  const v1::Result result = Fit({part, part});
  EXPECT_EQ(result.status(), "converged");
  EXPECT_NEAR(Estimates(result).prod(), 1.9, 1e-6);
}

// Meyer's thermistor, which is MGH10 of NIST's Statistical Reference Datasets, from its second
// start.
TEST_F(CheckedFit, ACurvedValleyIsFollowedWithGradientsAlone) {
  const Vector ohms{{34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147,
                     4427, 3820, 3307, 2872}};
  std::vector<Description> parts;
  for (const int first : {0, 1}) {
    const auto evaluate = [=](const Vector& b, Vector* gradient) {
      double value = 0;
      for (int i = first; i < ohms.size(); i += 2) {
        const double kelvin = 50 + 5 * i + b[2];
        const double fitted = b[0] * std::exp(b[1] / kelvin);
        const double pull = (fitted - ohms[i]) * fitted;
        (*gradient)[0] += pull / b[0];
        (*gradient)[1] += pull / kelvin;
        (*gradient)[2] -= pull * b[1] / (kelvin * kelvin);
        value += (fitted - ohms[i]) * (fitted - ohms[i]) / 2;
      }
      return value;
    };
    parts.push_back({.evaluate = evaluate, .start = Vector{{0.02, 4000, 250}}, .convex = false});
  }
  const v1::Result result = Fit(parts);
  EXPECT_EQ(result.status(), "converged");
  EXPECT_NEAR(2 * result.objective(), 87.945855171, 1e-7);
  EXPECT_LE(result.rounds(), 150U);
}

}  // namespace
}  // namespace flexaladin::test
