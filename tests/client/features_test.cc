// Each way to hold a design matrix gives the products of the plain one.

#include <gtest/gtest.h>

#include "client/models/encoding.h"
#include "client/models/feature_columns.h"
#include "client/models/sample_features.h"
#include "common/util/parallel.h"
#include "tests/client/tables.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// `columns` has one for each row.
void ExpectProductsOf(const Matrix& columns, const Features& features) {
  constexpr double kRounding = 1e-12;
  Random random(7);
  const auto dense = MakeDenseFeatures(columns);
  const Vector weights = random.Normal(columns.cols()).cwiseAbs();
  const Vector coefficients = random.Normal(columns.rows());
  std::vector<int> labels(columns.cols());
  for (int i = 0; i < std::ssize(labels); ++i) labels[i] = i % 5 - 1;
  const auto weigh = [&](Index first, Eigen::Ref<Vector> z) {
    z.array() *= weights.segment(first, z.size()).array();
  };
  ASSERT_EQ(features.rows(), columns.cols());
  ASSERT_EQ(features.width(), columns.rows());
  EXPECT_TRUE(features.Times(coefficients).isApprox(dense->Times(coefficients), kRounding));
  EXPECT_TRUE(features.TransposeTimes(weights).isApprox(dense->TransposeTimes(weights), kRounding));
  EXPECT_TRUE(
      features.Sweep(coefficients, weigh).isApprox(dense->Sweep(coefficients, weigh), kRounding));
  EXPECT_TRUE(
      features.SumsBy(labels, 4, weights).isApprox(dense->SumsBy(labels, 4, weights), kRounding));
  EXPECT_TRUE(features.Gram(weights).isApprox(dense->Gram(weights), kRounding));
  EXPECT_TRUE(features.GramDiagonal(weights).isApprox(dense->GramDiagonal(weights), kRounding));
}

// Of the 30 levels of `ward`, it has the `wards` from `first_ward` on.
std::string WardsCsv(int rows, int first_ward, int wards) {
  std::mt19937_64 engine(rows);
  std::string csv = "y,x,day,ward,stage,sex\n";
  for (int i = 0; i < rows; ++i) {
    absl::StrAppend(&csv, engine() % 9, ",", engine() % 100, ",", 20'000 + engine() % 50, ",w",
                    first_ward + engine() % wards, ",s", engine() % 8 % 5 / 2 + engine() % 2,
                    engine() % 4 == 0 ? ",f\n" : ",m\n");
  }
  return csv;
}

v1::Predictor FittedToWards(const char* formula) {
  Sites sites;
  sites.AddCsv("all", WardsCsv(1500, 0, 30));
  return Simulate({.model = "linear", .formula = formula, .agents = 1}, sites.list, {})
      .value()
      .predictor();
}

TEST(Features, CodedFactorsGiveTheDenseProducts) {
  const Dataset data = Parsed(WardsCsv(5000, 10, 8));
  for (const char* formula : {"y ~ x + ward + stage + sex", "y ~ 0 + ward", "y ~ ward * x + stage",
                              "y ~ stage * sex + ward:sex + day", "y ~ ns(x, 3) * stage"}) {
    SCOPED_TRACE(formula);
    const v1::Predictor model = FittedToWards(formula);
    const Frame frame = MakeFrameLike(data, model.task(), model.design(), false).value();
    EXPECT_FALSE(ColumnsOfFeatures(frame, model.design()).value().coded.empty());
    ExpectProductsOf(EncodeDensely(frame, model.design()).value(),
                     *EncodeFeatures(frame, model.design()).value());
  }
}

TEST(Features, CodedRowsCanBeSortedAndReadOneByOne) {
  const Dataset data = Parsed(WardsCsv(300, 10, 8));
  std::vector<Index> order(300);
  for (Index k = 0; k < 300; ++k) order[k] = k * 7 % 300;
  for (const char* formula : {"y ~ x + ward + stage + sex", "y ~ ward * x + ns(day, 3)"}) {
    SCOPED_TRACE(formula);
    const v1::Predictor model = FittedToWards(formula);
    const Frame frame = MakeFrameLike(data, model.task(), model.design(), false).value();
    const Matrix sorted = EncodeDensely(frame, model.design()).value()(Eigen::all, order);
    const auto features =
        MakeTableFeatures(EncodeAsColumns(frame, model.design()).value().InOrder(order), 300);
    ExpectProductsOf(sorted, *features);
    Vector row;
    for (Index i = 0; i < sorted.cols(); ++i) {
      features->GetRow(i, &row);
      EXPECT_TRUE(row.isApprox(sorted.col(i))) << i;
    }
    const Vector weights = Random(1).Normal(40);
    EXPECT_TRUE(features->SumOfRows(100, weights).isApprox(sorted.middleCols(100, 40) * weights));
  }
}

TEST(Features, ADesignThatCentresEveryLevelIsStillCoded) {
  v1::Predictor model = FittedToWards("y ~ x + ward");
  for (int j = 2; j < model.design().features_size(); ++j)
    model.mutable_design()->mutable_features(j)->set_center(j == 5 ? 0.9 : 0.03);
  const Dataset data = Parsed(WardsCsv(300, 10, 8));
  const Frame frame = MakeFrameLike(data, model.task(), model.design(), false).value();
  EXPECT_EQ(ColumnsOfFeatures(frame, model.design()).value().full.size(), 3U);
  ExpectProductsOf(EncodeDensely(frame, model.design()).value(),
                   *EncodeFeatures(frame, model.design()).value());
}

TEST(Features, AHessianHasEntriesOnlyForTheLevelsThatASiteHolds) {
  const v1::Predictor model = FittedToWards("y ~ x + ward");
  const Dataset data = Parsed(WardsCsv(300, 10, 8));
  const Frame frame = MakeFrameLike(data, model.task(), model.design(), false).value();
  const Matrix gram = EncodeFeatures(frame, model.design()).value()->Gram(Vector::Ones(300));
  EXPECT_EQ((gram.array() != 0).count(), 3 + 3 * 8);
}

TEST(Features, SparseSamplesGiveTheDenseProducts) {
  const Matrix normal = Random(3).Normal(21, 600);
  for (const bool only_ones : {true, false}) {
    Matrix columns = only_ones ? Matrix((normal.array() > 0).cast<double>()) : normal.cwiseMax(0.0);
    columns.row(0).setOnes();
    Samples samples{.width = 20};
    for (Index i = 0; i < columns.cols(); ++i) {
      for (int j = 0; j < samples.width; ++j) {
        if (columns(j + 1, i) != 0) samples.inputs.Add(j, columns(j + 1, i));
      }
      samples.inputs.EndRow();
    }
    const Vector scales = Vector::LinSpaced(21, 1, 3);
    const Matrix scaled = scales.cwiseInverse().asDiagonal() * columns;
    ExpectProductsOf(scaled, *MakeSampleFeatures(&samples, /*intercept=*/true, scales));
    ExpectProductsOf(scaled.middleRows(1, 15),
                     *MakeSampleFeatures(&samples, /*intercept=*/false, scales.segment(1, 15)));
  }
}

TEST(Features, ThreadsChangeNoBit) {
  constexpr Index kManyRows = 80'000;
  Random random(3);
  const Matrix numbers = random.Normal(kManyRows, 20);
  const Vector weights = random.Normal(kManyRows).cwiseAbs();
  FeatureColumns columns{.centers = Vector::Constant(23, 0.1), .scales = Vector::Ones(23)};
  for (Index j = 0; j < 20; ++j) columns.full.push_back({j, numbers.col(j).data()});
  columns.coded.push_back({.features = {20, 21, 22}});
  for (int32_t i = 0; i < kManyRows; ++i) columns.coded[0].codes.push_back(i % 4 - 1);
  const std::array<std::unique_ptr<Features>, 2> both = {MakeDenseFeatures(numbers.transpose()),
                                                         MakeTableFeatures(columns, kManyRows)};
  for (const auto& features : both) {
    SetThreadLimit(1);
    const Matrix gram = features->Gram(weights);
    SetThreadLimit(4);
    for (int repeat = 0; repeat < 3; ++repeat) EXPECT_TRUE(features->Gram(weights) == gram);
  }
}

}  // namespace
}  // namespace flexaladin::test
