#include <atomic>
#include <cstdlib>
#include <limits>
#include <thread>

#include "common/math/blas.h"
#include "common/math/linear_algebra.h"
#include "common/net/wire.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

std::vector<Curvature> EveryForm(Random& random) {
  return {Curvature::Scalar(4, 2.5), Curvature::Diagonal(random.Normal(4).cwiseAbs()),
          Curvature::Dense(random.Gram(4, 6))};
}

TEST(Curvature, PacksTheUpperTriangleRowByRow) {
  const Matrix matrix{{1, 2, 3}, {2, 4, 5}, {3, 5, 6}};
  EXPECT_EQ(Curvature::Dense(matrix).values(), (Vector{{1, 2, 3, 4, 5, 6}}));
  EXPECT_EQ(Curvature::Dense(matrix).ToMatrix(), matrix);
}

TEST(Curvature, ProductsAndSumsOfAllFormsMatchFullMatrices) {
  Random random(1);
  const Vector v = random.Normal(4);
  for (const Curvature& a : EveryForm(random)) {
    EXPECT_TRUE((a * v).isApprox(a.ToMatrix() * v));
    for (const Curvature& b : EveryForm(random)) {
      Curvature sum = a;
      sum += b;
      EXPECT_EQ(sum.form(), std::max(a.form(), b.form()));
      EXPECT_TRUE(sum.ToMatrix().isApprox(a.ToMatrix() + b.ToMatrix()));
    }
  }
}

TEST(SymmetricSolver, SolvesEveryForm) {
  Random random(2);
  const Vector x = random.Normal(4);
  for (const Curvature& matrix : EveryForm(random)) {
    EXPECT_TRUE(SymmetricSolver(matrix).Solve(matrix * x).isApprox(x));
  }
}

TEST(SymmetricSolver, UnitsDoNotMakeAMatrixSingular) {
  const SymmetricSolver solver(Curvature::Dense(Matrix{{2e-30, 1}, {1, 2e30}}));
  EXPECT_TRUE(solver.undetermined().empty());
  EXPECT_NEAR(solver.Solve(Vector{{3e-15, 3e15}})[1], 1e-15, 1e-27);
}

TEST(SymmetricSolver, SingularMatrixGivesLeastNormAndNamesTheFreeParameters) {
  const SymmetricSolver solver(Curvature::Dense(Matrix{{1, 0, 1}, {0, 4, 0}, {1, 0, 1}}));
  EXPECT_EQ(solver.undetermined(), (std::vector<Index>{0, 2}));
  EXPECT_TRUE(solver.Solve(Vector{{2, 4, 2}}).isApprox(Vector::Ones(3)));
}

TEST(IsPositiveSemidefinite, AcceptsLowRankAndRefusesAnyNegativeDirection) {
  EXPECT_TRUE(IsPositiveSemidefinite(Curvature::Dense(Random(3).Gram(30, 2))));
  EXPECT_TRUE(IsPositiveSemidefinite(Curvature::Dense(Matrix::Zero(3, 3))));
  EXPECT_FALSE(IsPositiveSemidefinite(Curvature::Dense(Matrix{{1, 1.001}, {1.001, 1}})));
  EXPECT_FALSE(IsPositiveSemidefinite(Curvature::Dense(Matrix{{0, 1e-9}, {1e-9, 1}})));
  EXPECT_FALSE(IsPositiveSemidefinite(Curvature::Dense(Matrix{{0, 1e70}, {1e70, 0}})));
  EXPECT_FALSE(IsPositiveSemidefinite(Curvature::Scalar(2, -1e-9)));
}

TEST(Wire, ReportsOfEveryFormSurviveExactly) {
  Random random(4);
  for (const Curvature& curvature : EveryForm(random)) {
    const Report sent{random.Normal(4), random.Normal(4), curvature, 0.1};
    v1::Report wire;
    EncodeReport(sent, &wire);
    const Report got = DecodeReport(wire, 4).value();
    EXPECT_EQ(got.point, sent.point);
    EXPECT_EQ(got.gradient, sent.gradient);
    EXPECT_EQ(got.curvature.ToMatrix(), curvature.ToMatrix());
    EXPECT_EQ(got.value, sent.value);
  }
}

TEST(Wire, NamesWhatIsWrongWithAReport) {
  const auto spoilt = [](void (*spoil)(v1::Report&)) {
    v1::Report wire;
    EncodeReport(Random(5).AnyReport(3, 5), &wire);
    spoil(wire);
    return DecodeReport(wire, 3).status();
  };
  EXPECT_TRUE(FailsWith(spoilt([](v1::Report& r) { r.set_value(NAN); }), {"value", "NaN"}));
  EXPECT_TRUE(FailsWith(spoilt([](v1::Report& r) { r.set_gradient(1, -INFINITY); }),
                        {"gradient", "infinity"}));
  EXPECT_TRUE(FailsWith(spoilt([](v1::Report& r) { r.set_point(0, 1e300); }), {"point", "larger"}));
  EXPECT_TRUE(FailsWith(spoilt([](v1::Report& r) { r.add_point(0); }), {"length 4"}));
  EXPECT_TRUE(FailsWith(spoilt([](v1::Report& r) { r.clear_curvature(); }), {"unknown form"}));
  EXPECT_TRUE(FailsWith(spoilt([](v1::Report& r) { r.mutable_curvature()->set_values(1, 1e3); }),
                        {"indefinite"}));
}

TEST(Wire, ACurvaturesZerosAreLeftOutOnlyOnRequest) {
  const Curvature sent = Curvature::Dense(Matrix{{0, 0, 0}, {0, 5, 7}, {0, 7, 0}});
  v1::Curvature wire;
  EncodeCurvature(sent, &wire);
  EXPECT_EQ(wire.values_size(), 6);
  EncodeCurvature(sent, &wire, Zeros::kLeftOut);
  EXPECT_EQ(View(wire.values()), (Vector{{5, 7}}));
  EXPECT_EQ(DecodeSymmetric(wire, 3).value().values(), sent.values());
  EncodeCurvature(Curvature::Dense(Matrix::Zero(3, 3)), &wire, Zeros::kLeftOut);
  EXPECT_EQ(DecodeSymmetric(wire, 3).value().values(), Vector::Zero(6));

  EncodeCurvature(sent, &wire, Zeros::kLeftOut);
  for (const std::vector<uint32_t>& runs : std::vector<std::vector<uint32_t>>{
           {5, 2}, {0, 3}, {0, 1}, {0, 2, 1}, {UINT32_MAX, 1, 2, 1}, {0, UINT32_MAX}}) {
    wire.mutable_runs()->Assign(runs.begin(), runs.end());
    EXPECT_TRUE(FailsWith(DecodeSymmetric(wire, 3).status(), {"runs"}));
  }
}

TEST(SymmetricSolver, SolvesParametersThatTouchNoOtherByThemselves) {
  // Parameter 1 stands alone, 3 has no curvature, and only the sum of 4 and 5 has some.
  Matrix matrix = Matrix::Zero(6, 6);
  const std::vector<Index> coupled = {0, 2};
  matrix(coupled, coupled) = Matrix{{4, 1}, {1, 3}};
  matrix(1, 1) = 1e-9;
  matrix.bottomRightCorner(2, 2).setConstant(2);
  const Vector solution{{1, 2, 3, 0, 4, 4}};
  const SymmetricSolver solver(Curvature::Dense(matrix));
  EXPECT_EQ(solver.rank(), 4);
  EXPECT_EQ(solver.undetermined(), (std::vector<Index>{3, 4, 5}));
  EXPECT_TRUE(solver.Solve(matrix * solution).isApprox(solution));
  EXPECT_EQ(solver.null_space().cols(), 2);
  EXPECT_TRUE((matrix * solver.null_space()).isZero());
  EXPECT_TRUE(IsPositiveSemidefinite(Curvature::Dense(matrix)));
  matrix(3, 2) = 1e-3;
  EXPECT_FALSE(IsPositiveSemidefinite(Curvature::Dense(matrix)));
}

TEST(Curvature, MultipliesAsItsMatrixDoesAtEveryLength) {
  Random random(8);
  for (Index n = 1; n <= 20; ++n) {
    const Matrix matrix = random.Gram(n, n);
    const Vector vector = random.Normal(n);
    EXPECT_TRUE((Curvature::Dense(matrix) * vector).isApprox(matrix * vector)) << n;
  }
}

#ifdef __x86_64__
TEST(Blas, HasTheKernelsThatAreNamedOrElseThoseForTheProcessorsFeatures) {
  if (!__builtin_cpu_supports("avx2")) GTEST_SKIP() << "OpenBLAS chooses for this processor";
  const char* const named = std::getenv("OPENBLAS_CORETYPE");  // NOLINT(concurrency-mt-unsafe)
  const char* const for_features = __builtin_cpu_supports("avx512vl") ? "SkylakeX" : "Haswell";
  EXPECT_STRCASEEQ(BlasKernel().c_str(), named != nullptr && *named != '\0' ? named : for_features);
}
#endif

TEST(Blas, ManyThreadsAtOnceGetRightProducts) {
  std::atomic<int> wrong = 0;
  std::vector<std::jthread> threads;
  for (int k = 1; k <= 80; ++k) {
    threads.emplace_back([&wrong, k] {
      const Matrix rows = Matrix::Constant(256, 20, k);
      const Vector ones = Vector::Ones(256);
      for (int repeat = 0; repeat < 500; ++repeat) {
        if (WeightedGram(rows, ones).values()[19] != 256 * k * k) ++wrong;
      }
    });
  }
  threads.clear();
  EXPECT_EQ(wrong, 0);
}

}  // namespace
}  // namespace flexaladin::test
