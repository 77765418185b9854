#include <gtest/gtest.h>

#include <functional>
#include <random>

#include "absl/strings/str_cat.h"
#include "client/models/encoding.h"
#include "client/models/table_workload.h"
#include "tests/client/tables.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// `rare` is "r" in two rows, and `few` and `half` meet in only one.
absl::Status FitUnder(const SiteRules& rules, const char* formula, int rows = 150) {
  std::string csv = "y,x,rare,ward,patient,few,half\n";
  for (int k = 0; k < rows; ++k) {
    absl::StrAppend(&csv, k * k % 11, ",", k, ",", k < 2 ? "r" : "c", ",w", k % 41, ",Smith", k,
                    ",", k < 5 ? 1 : 0, ",", k > 3 && k % 2 == 0 ? 1 : 0, "\n");
  }
  Sites sites;
  sites.AddCsv("s", csv, rules);
  return Simulate({.model = "linear", .formula = formula, .agents = 1, .fail_fast = true},
                  sites.list, {})
      .status();
}

TEST(SiteRules, ByDefaultOnlyTinySitesAndIdentifiersAreRefused) {
  EXPECT_TRUE(FitUnder({}, "y ~ x + rare + ward + few:half").ok());
  EXPECT_TRUE(FailsWith(FitUnder({}, "y ~ x", 9), {"9 usable rows", "--min-rows 10"}));
  const absl::Status identifier = FitUnder({}, "y ~ patient");
  EXPECT_TRUE(FailsWith(identifier, {"'patient'", "identifier"}));
  EXPECT_FALSE(Mentions(identifier.message(), {"Smith"}));
  EXPECT_TRUE(FailsWith(FitUnder({}, "y ~ factor(x)"), {"'x'", "identifier"}));
}

TEST(SiteRules, OnlyAllowedColumnsAreUsedInAnyRole) {
  const SiteRules rules{.allowed_columns = {"y", "X"}};
  EXPECT_TRUE(FitUnder(rules, "y ~ x").ok());
  for (const char* formula : {"y ~ x:few", "few ~ x", "y ~ x + offset(few)"}) {
    EXPECT_TRUE(FailsWith(FitUnder(rules, formula), {"--allow-columns", "'few'"}));
  }
  EXPECT_TRUE(FailsWith(FitUnder(rules, "y ~ ."), {"--allow-columns"}));
}

TEST(SiteRules, StrictDisclosureNamesTheRuleAndTheColumn) {
  const SiteRules strict{.min_rows = 1, .strict = true};
  EXPECT_TRUE(FitUnder(strict, "y ~ x + few + half").ok());
  EXPECT_TRUE(FailsWith(FitUnder(strict, "y ~ rare"), {"--disclosure strict", "'rare'", "3 rows"}));
  EXPECT_TRUE(FailsWith(FitUnder(strict, "y ~ few * half"), {"'few:half'", "3 rows"}));
  EXPECT_TRUE(FailsWith(FitUnder(strict, "y ~ ward"), {"'ward'", "40 levels"}));
  EXPECT_TRUE(FailsWith(FitUnder(strict, "y ~ x", 6), {"2 parameters for 6 rows", "0.33"}));
}

std::string NinetyRows(const std::string& header, const std::function<std::string(int)>& cells) {
  std::string csv = header + "\n";
  for (int k = 0; k < 90; ++k) absl::StrAppend(&csv, cells(k), "\n");
  return csv;
}

std::string Pay(int k) { return absl::StrCat(1000 + k * k * 37 % 911); }

absl::StatusOr<v1::Result> FitCsv(const std::string& csv, const SiteRules& rules,
                                  const std::string& formula, const char* model = "linear") {
  Sites sites;
  sites.AddCsv("s", csv, rules);
  return Simulate({.model = model, .formula = formula, .agents = 1, .fail_fast = true}, sites.list,
                  {});
}

// What the site says before anything has left it.
absl::Status DescribeStrictly(const std::string& csv, const char* formula,
                              const char* model = "linear") {
  return MakeTableWorkload(Parsed(csv), {.strict = true})
      ->Describe(MakeTask({.model = model, .formula = formula, .agents = 1}).value())
      .status();
}

TEST(SiteRules, AnIdentifierIsJudgedAsTheFileHasIt) {
  const auto fit = [](const std::string& name, const char* formula) {
    const auto cells = [](int k) { return absl::StrCat(Pay(k), ",P", k / 3, k < 18 ? ",1" : ","); };
    return FitCsv(NinetyRows("y," + name + ",early", cells), {}, formula).status();
  };
  EXPECT_TRUE(FailsWith(fit("patient_id", "y ~ patientid"), {"identifier"}));
  EXPECT_TRUE(FailsWith(fit("case_id", "y ~ case_id + early"), {"identifier", "30 different"}));
  for (const char* name :
       {"patientid", "SubjectNo", "id_person", "mrn2", "USUBJID", "EHRId", "lastname"})
    EXPECT_TRUE(FailsWith(fit(name, "y ~ . - early"), {"identifier"})) << name;
  for (const char* name : {"steroid", "lipid", "country_code", "dept_no"})
    EXPECT_TRUE(fit(name, "y ~ . - early").ok()) << name;
}

TEST(SiteRules, AnAllowedNameAllowsOneColumn) {
  const auto cells = [](int k) { return absl::StrCat(Pay(k), ",", k, ",", k % 7); };
  const SiteRules rules{.allowed_columns = {"y", "age"}};
  EXPECT_TRUE(FitCsv(NinetyRows("y,age,A_G_E", cells), rules, "y ~ age").ok());
  EXPECT_TRUE(FailsWith(FitCsv(NinetyRows("y,age,A_G_E", cells), rules, "y ~ A_G_E").status(),
                        {"--allow-columns", "'A_G_E'"}));
}

TEST(SiteRules, StrictRefusesEachWayToOneRowBeforeTheProfileLeaves) {
  // `a` and `c` are both "no" in row 0 alone, where `flag` is set and `twin` differs from `x`.
  const std::string csv = NinetyRows("y,x,twin,a,c,flag,far,packs,ill,b", [](int k) {
    const int x = k * 29 % 53;
    return absl::StrCat(Pay(k), ",", x, ",", k == 0 ? 1e-4 : x, k % 2 == 0 ? ",no" : ",yes",
                        k > 0 && k % 4 != 1 ? ",yes," : ",no,", k == 0 ? 1 : 0, ",",
                        k == 0 ? 1e7 : x, ",", k % 2 == 1 && k < 20 ? k : (k == 0 ? 9 : 0), ",",
                        k == 0 || k % 4 == 1 ? 1 : 0, ",", k % 3 == 0 ? 1 : 0);
  });
  for (const char* formula : {"y ~ x + a + c", "y ~ a * b + offset(x)", "y ~ x * a", "y ~ packs"})
    EXPECT_EQ(DescribeStrictly(csv, formula), absl::OkStatus()) << formula;
  for (const char* formula :
       {"y ~ a * c", "y ~ a:c", "y ~ a * ill", "y ~ offset(flag)", "y ~ x + twin",
        "y ~ x + offset(twin)", "y ~ offset(x) + offset(twin)", "x ~ twin", "y ~ far",
        "b ~ a:y + c", "y ~ packs + a"}) {
    EXPECT_TRUE(FailsWith(DescribeStrictly(csv, formula), {"strict", "3 rows"})) << formula;
  }
  EXPECT_TRUE(FailsWith(DescribeStrictly(csv, "ill ~ a * y", "logistic"), {"strict", "3 rows"}));
}

TEST(SiteRules, StrictCountsOnlyTheRowsThatACoxModelSums) {
  // All but two of the rows with "r" leave before the first event.
  const std::string csv = NinetyRows("t,y,g", [](int k) {
    return absl::StrCat(k, ",", k >= 10 && k % 2 == 0 ? 1 : 0, k < 12 ? ",r" : ",c");
  });
  EXPECT_TRUE(FailsWith(FitCsv(csv, {.strict = true}, "Surv(t, y) ~ g", "cox").status(),
                        {"strict", "'g'"}));
}

TEST(SiteRules, StrictRefusesADesignBeyondTheFormulaAndWithholdsSmallCounts) {
  const std::string csv = NinetyRows("y,x,w", [](int k) {
    return absl::StrCat(Pay(k), ",", k == 5 ? "." : (k < 4 ? "NULL" : Pay(k + 7)), ",", k);
  });
  const v1::Result result = FitCsv(csv, {.strict = true}, "y ~ x + w").value();
  ASSERT_EQ(result.sites(0).missing_size(), 1);
  EXPECT_EQ(result.sites(0).missing(0).spelling(), "NULL");

  const auto site = MakeTableWorkload(Parsed(csv), {.strict = true});
  v1::Task task;
  *task.mutable_table() = result.predictor().task();
  ASSERT_TRUE(site->Describe(task).ok());
  for (const int variable : {0, 1}) {
    v1::Setup setup;
    *setup.mutable_design() = result.predictor().design();
    EXPECT_TRUE(site->Prepare(setup).ok());
    setup.mutable_design()->mutable_features(1)->add_parts()->set_variable(variable);
    EXPECT_TRUE(FailsWith(site->Prepare(setup).status(), {"strict", "no part of the formula"}));
  }
}

// By Gaussian elimination, of the columns other than `first` and `second`.
int RankWithout(const Matrix& matrix, Index first, Index second) {
  std::vector<std::vector<double>> pivots;
  std::vector<size_t> places;
  for (Index i = 0; i < matrix.cols(); ++i) {
    if (i == first || i == second) continue;
    std::vector<double> column(&matrix(0, i), &matrix(0, i) + matrix.rows());
    for (size_t p = 0; p < pivots.size(); ++p) {
      const double factor = column[places[p]] / pivots[p][places[p]];
      for (size_t j = 0; j < column.size(); ++j) column[j] -= factor * pivots[p][j];
    }
    const auto largest = std::ranges::max_element(column, {}, [](double v) { return std::abs(v); });
    if (std::abs(*largest) < 1e-7) continue;
    places.push_back(largest - column.begin());
    pivots.push_back(std::move(column));
    if (std::ssize(pivots) == matrix.rows()) break;
  }
  return static_cast<int>(pivots.size());
}

// A coordinator gets the outcome's sum against each feature. It can work out the sum over one or
// two rows exactly if those rows add to the features' rank.
TEST(SiteRules, NoModelThatStrictAcceptsSumsOverOneOrTwoRows) {
  constexpr int kPeople = 36;
  const std::vector<std::string> terms = {"a",   "b",   "g",   "h",   "x",      "w",         "a:b",
                                          "a*g", "g*h", "x:a", "x*g", "log(x)", "offset(b)", "a:h"};
  int accepted = 0;
  int refused = 0;
  for (uint64_t seed = 1; seed <= 150; ++seed) {
    std::mt19937_64 engine(seed);
    const uint64_t rarity = 2 + engine() % 5;
    std::string csv = "y,a,b,g,h,x,w\n";
    for (int k = 0; k < kPeople; ++k) {
      const uint64_t a = engine() % 2;
      const uint64_t x = 1 + engine() % (seed % 3 == 0 ? 3 : 50);
      const bool differs = engine() % (3 * rarity) == 0;
      absl::StrAppend(&csv, engine() % 1000, ",", a, ",", differs ? 1 - a : a,
                      engine() % rarity == 0 ? ",u" : ",v", ",l", engine() % 3, ",", x, ",",
                      engine() % (3 * rarity) == 0 ? x + 1 : x, "\n");
    }
    std::string formula = engine() % 4 == 0 ? "y ~ 0 + x" : "y ~ 1";
    for (uint64_t count = 1 + engine() % 3; count > 0; --count)
      absl::StrAppend(&formula, " + ", terms[engine() % terms.size()]);
    const absl::StatusOr<v1::Result> result = FitCsv(csv, {.strict = true}, formula);
    if (!result.ok()) {
      ASSERT_TRUE(FailsWith(result.status(), {"strict"})) << seed;
      ++refused;
      continue;
    }
    ++accepted;
    const Dataset data = Parsed(csv);
    const v1::Predictor& model = result->predictor();
    const Frame frame = MakeFrameLike(data, model.task(), model.design(), false).value();
    Matrix sums =
        Matrix::Ones(model.design().features_size() + (frame.offsets.empty() ? 1 : 2), kPeople);
    sums.topRows(model.design().features_size()) = EncodeDensely(frame, model.design()).value();
    if (!frame.offsets.empty()) sums.bottomRows(1) = frame.offset.transpose();
    const int rank = RankWithout(sums, -1, -1);
    for (Index i = 0; i < kPeople; ++i) {
      for (Index j = 0; j < i; ++j) ASSERT_EQ(RankWithout(sums, i, j), rank) << seed << formula;
    }
  }
  EXPECT_GT(accepted, 40);
  EXPECT_GT(refused, 40);
}

TEST(SiteRules, ColumnsThatWouldNotFitAreRefusedBeforeTheyAreRead) {
  std::string csv = "y,a,b\n";
  for (int i = 0; i < 1000; ++i) absl::StrAppend(&csv, i % 7, ",", i % 5, ",", i % 3, "\n");
  const auto data = std::make_shared<const Dataset>(Parsed(csv));
  const auto describe = [&](const char* formula) {
    const v1::Task task = MakeTask({.model = "linear", .formula = formula, .agents = 1}).value();
    return MakeTableWorkload(data, {.max_memory = 20'000}, "s")->Describe(task).status();
  };
  EXPECT_TRUE(FailsWith(describe("y ~ ."), {"24.0 kB", "--max-memory"}));
  EXPECT_FALSE(std::get<Table>(*data).IsLoaded(1));
  EXPECT_TRUE(describe("y ~ a + I(a^2)").ok());
}

TEST(SiteRules, AModelThatNeedsTooMuchMemoryIsRefusedBeforeItIsMade) {
  // Each site has few levels, so only the pooled design is large.
  const auto rows = [](int first, int levels) {
    std::string csv = "y,a,b\n";
    for (int i = 0; i < 2000; ++i)
      absl::StrAppend(&csv, i % 7, ",a", first + i % levels, ",b", first + i / 50 % levels, "\n");
    return csv;
  };
  const auto fit = [&](const char* formula, int levels, const char* model = "linear") {
    Sites sites;
    for (int k = 0; k < 4; ++k)
      sites.AddCsv(absl::StrCat("s", k), rows(k * levels, levels), {.max_memory = 1e7});
    return Simulate({.model = model, .formula = formula, .agents = 4, .fail_fast = true},
                    sites.list, {})
        .status();
  };
  EXPECT_TRUE(FailsWith(fit("y ~ a*b", 40, "mlp"), {"--max-memory is 10.0 MB"}));
  EXPECT_TRUE(FailsWith(fit("y ~ a*b", 10), {"--max-memory is 10.0 MB"}));
  EXPECT_TRUE(fit("y ~ a + b", 10).ok());
}

}  // namespace
}  // namespace flexaladin::test
