#include "absl/strings/str_cat.h"
#include "server/problem/inference.h"
#include "server/problem/levels.h"
#include "tests/server/fits.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

std::string LevelNames(const std::map<std::string, uint64_t>& spellings) {
  std::string names;
  for (const PooledLevel& level : PoolLevels(spellings)) absl::StrAppend(&names, level.name, " ");
  return names;
}

TEST(Levels, NumbersAreOrderedAndNamedAsInR) {
  EXPECT_EQ(LevelNames({{"10", 1},
                        {"2.0", 1},
                        {"2", 1},
                        {"-.5", 1},
                        {"100000", 1},
                        {"123456", 1},
                        {"0.0001", 1},
                        {"-0", 1}}),
            "-0.5 0 1e-04 2 10 1e+05 123456 ");
}

TEST(Levels, OneWordMakesEverySpellingText) {
  EXPECT_EQ(LevelNames({{"10", 1}, {"2", 1}, {"02", 1}, {"b", 1}, {"Z", 1}}), "02 10 2 Z b ");
}

TEST(Levels, TheSpellingsOfATruthAreOne) {
  EXPECT_EQ(LevelNames({{"TRUE", 1}, {"True", 1}, {"t", 1}, {"false", 1}}), "FALSE TRUE ");
  EXPECT_EQ(LevelNames({{"True", 1}, {"False", 1}}), "False True ");
  EXPECT_EQ(LevelNames({{"F", 1}, {"M", 1}, {"false", 1}}), "F M false ");
}

TEST(Levels, CodesThatMergeAsNumbersAreNamed) {
  const auto warnings = [](const char* csv) {
    return WarningsOf(
        FitTables("linear", "y ~ factor(g)", {"y,g\n1,042\n2,7\n4,7\n", csv}).value());
  };
  EXPECT_TRUE(Mentions(warnings("y,g\n3,0042\n"), {"'0042' and '042'", "'g'"}));
  EXPECT_EQ(warnings("y,g\n3,7.0\n"), "");
}

// `first` stands in a third of the rows.
absl::StatusOr<v1::Result> FitLevels(const std::string& first, const std::string& second,
                                     const std::string& event = "") {
  return FitTables({.model = "logistic", .formula = "y ~ 1", .event = event},
                   {absl::StrCat("y\n", first, "\n", second, "\n", second, "\n")});
}

TEST(Event, TheUsualPairsNeedNoFlag) {
  for (const auto& [event, other] : {std::pair{"DECEASED", "LIVING"},
                                     {"Dead", "alive"},
                                     {"Checked", "Unchecked"},
                                     {"Yes", "no"},
                                     {"case", "control"},
                                     {"Relapse", "no relapse"},
                                     {"1:Progressed", "0:Stable"},
                                     {"Detected", "Not detected"},
                                     {"ja", "nein"},
                                     {"died", "survived"},
                                     {"True", "false"}}) {
    const v1::Result result = FitLevels(event, other).value();
    EXPECT_EQ(result.event(), event);
    EXPECT_NEAR(result.coefficients(0).estimate(), std::log(0.5), 1e-9) << event;
    EXPECT_EQ(WarningsOf(result), "") << event;
  }
}

TEST(Event, AGuessIsAWarningAndTheFlagDecides) {
  EXPECT_TRUE(Mentions(WarningsOf(FitLevels("red", "white").value()), {"'white'", "--event"}));
  for (const auto& [first, second, event] :
       {std::tuple{"red", "white", "Red"}, {"alive", "dead", "alive"}, {"1", "2", "1.0"}}) {
    const v1::Result result = FitLevels(first, second, event).value();
    EXPECT_NEAR(result.coefficients(0).estimate(), std::log(0.5), 1e-9) << event;
    EXPECT_EQ(WarningsOf(result), "");
  }
  EXPECT_TRUE(FailsWith(FitLevels("red", "white", "rosé").status(), {"--event", "'red', 'white'"}));
  EXPECT_TRUE(FailsWith(
      FitTables({.model = "linear", .formula = "y ~ 1", .event = "1"}, {"y\n1\n"}).status(),
      {"--event is for"}));
  EXPECT_NEAR(Estimates(FitTables("logistic", "y ~ 1", {"y\nYes\nno\n", "y\nNO\n"}).value())[0],
              std::log(0.5), 1e-9);
}

TEST(TableProblem, LevelsAreMatchedByNameAndColumnsByHeader) {
  const v1::Result result =
      FitTables("linear", "y ~ g", {"y,g\n1,a\n3,a\n5,b\n", "g,y\nc,12\na,2\n"}).value();
  EXPECT_EQ(result.coefficients(2).name(), "gc");
  EXPECT_TRUE(Estimates(result).isApprox(Vector{{2, 3, 10}}));
}

TEST(TableProblem, UnitsChangeNeitherTheFitNorTheRounds) {
  const auto fit = [](const char* unit) {
    std::string csv = "y,x\n";
    for (int k = 0; k < 30; ++k) absl::StrAppend(&csv, k * k % 7, ",", 100000 + k, unit, "\n");
    return FitTables("poisson", "y ~ x", {csv, absl::StrCat("y,x\n9,100040", unit, "\n")}).value();
  };
  const v1::Result plain = fit("");
  for (const auto& [unit, factor] : {std::pair{"e-12", 1e-12}, std::pair{"e15", 1e15}}) {
    const v1::Result scaled = fit(unit);
    EXPECT_EQ(scaled.rounds(), plain.rounds());
    EXPECT_NEAR(scaled.coefficients(1).estimate() * factor, plain.coefficients(1).estimate(),
                1e-11);
  }
}

TEST(TableProblem, NamesWhatDoesNotFitTogether) {
  const std::string good = "y,a\n1,2\n2,3\n4,9\n";
  EXPECT_TRUE(FailsWith(FitTables("linear", "y ~ .", {good, "y,a,b\n1,2,3\n"}).status(),
                        {"'s1' has column 'b'", "'s0' does not"}));
  EXPECT_TRUE(FailsWith(FitTables("linear", "y ~ a", {good, "y,a\n1,low\n"}).status(),
                        {"'a'", "numbers at site 's0'", "text at site 's1'"}));
  EXPECT_TRUE(
      FailsWith(FitTables("logistic", "y ~ a", {good}).status(), {"'s0'", "line 3", "0 or 1"}));
  EXPECT_TRUE(
      FailsWith(FitTables("logistic", "y ~ a", {"y,a\n1,2\n1,3\n"}).status(), {"outcome 'y'"}));
}

TEST(TableProblem, SeparationOfEveryRowIsNeverAConvergedFit) {
  const char* const csv = "y,a\n0,1\n0,2\n1,3\n1,4\n";
  EXPECT_TRUE(
      FailsWith(FitTables("logistic", "y ~ a", {csv, csv}).status(), {"separation", "--l2"}));
  EXPECT_EQ(FitTables("logistic", "y ~ a", {csv, csv}, 0.01).value().status(), "converged");
}

TEST(TableProblem, WithoutExactHessiansSeparationIsNotTakenForCollinearity) {
  Sites sites;
  sites.AddCsv("s", "y,a\n0,0\n1,0\n0,0\n1,1\n1,1\n");
  const JobOptions job{.model = "logistic", .formula = "y ~ a", .hessian = "bfgs", .agents = 1};
  EXPECT_TRUE(FailsWith(Simulate(job, sites.list, {}).status(), {"'a'", "separation", "--l2"}));
}

TEST(TableProblem, ConstantAndCollinearColumnsAreNamedAndLeftOut) {
  const std::vector<std::string> files = {
      "y,a,k,twice,b\n1,1,7,2,0\n0,2,7,4,1\n1,3,7,6,1\n0,3,7,6,1\n",
      "y,a,k,twice,b\n0,1,7,2,0\n1,5,7,10,0\n0,4,7,8,0\n1,2,7,4,1\n"};
  for (const char* model : {"linear", "logistic", "poisson"}) {
    const v1::Result full = FitTables(model, "y ~ .", files).value();
    const v1::Result lean = FitTables(model, "y ~ a + b", files).value();
    EXPECT_TRUE(Mentions(full.warnings(0), {"'k', 'twice'"}));
    ASSERT_EQ(full.coefficients_size(), 3);
    EXPECT_TRUE(Estimates(full).isApprox(Estimates(lean), 1e-7));
    EXPECT_NEAR(full.coefficients(1).std_error(), lean.coefficients(1).std_error(), 1e-7);
    EXPECT_NEAR(full.aic(), lean.aic(), 1e-7);
  }
}

TEST(TableProblem, TermsHaveTheNamesAndOrderThatRGivesThem) {
  std::string csv = "y,x,g,h,my col\n";
  for (int k = 0; k < 60; ++k) {
    absl::StrAppend(&csv, k * k % 11, ",", 1 + k * 7 % 13, ",",
                    k % 3 == 0   ? "a"
                    : k % 3 == 1 ? "b"
                                 : "c",
                    ",", k % 2 == 0 ? "u" : "v", ",", k, "\n");
  }
  const auto names = [&](const char* formula) {
    const v1::Result result = FitTables("linear", formula, {csv}).value();
    std::string text;
    for (const auto& each : result.coefficients()) absl::StrAppend(&text, " ", each.name());
    return text;
  };
  EXPECT_EQ(names("y ~ g * x"), " (Intercept) gb gc x gb:x gc:x");
  EXPECT_EQ(names("y ~ x:g + h"), " (Intercept) hv x:ga x:gb x:gc");
  EXPECT_EQ(names("y ~ g + h - 1"), " ga gb gc hv");
  EXPECT_EQ(names("y ~ 0 + x:g + x:h"), " x:ga x:gb x:gc x:hv");
  EXPECT_EQ(names("y ~ 0 + x + g:h + x:h"), " x ga:hu gb:hu gc:hu ga:hv gb:hv gc:hv x:hv");
  EXPECT_EQ(names("y ~ g * h - g"), " (Intercept) hv gb:hu gc:hu gb:hv gc:hv");
  EXPECT_EQ(names("y ~ . - g + log(x)"), " (Intercept) x hv `my col` log(x)");
}

TEST(TableProblem, NamesMayDifferInCaseAndSpacingButLevelsOnlyGetAWarning) {
  const v1::Result result = FitTables("linear", "y ~ `blood type`",
                                      {"y,blood type\n1,a\n2,a\n5,b\n", "Y,Blood_Type\n3,a\n9,B\n"})
                                .value();
  EXPECT_EQ(result.coefficients_size(), 3);
  EXPECT_TRUE(Mentions(result.warnings(0), {"'B'", "'b'", "only in case"}));
}

TEST(TableProblem, AStraySpaceOrDotInALevelIsAWarning) {
  for (const char* csv : {"y,g\n1,a\n2,a\n3,\"a \"\n", "y,g\n1,a\n2,a\n3,a.\n"})
    EXPECT_TRUE(
        Mentions(WarningsOf(FitTables("linear", "y ~ g", {csv}).value()), {"count as two"}));
}

TEST(Wald, MatchesTabulatedQuantiles) {
  v1::Result::Coefficient coefficient;
  coefficient.set_estimate(2 * 2.228138852);
  AddWaldInference(2, 10, &coefficient);
  EXPECT_NEAR(coefficient.p_value(), 0.05, 1e-9);
  EXPECT_NEAR(coefficient.conf_low(), 0, 1e-8);
  coefficient.set_estimate(-1.959963985);
  AddWaldInference(1, std::nullopt, &coefficient);
  EXPECT_NEAR(coefficient.p_value(), 0.05, 1e-9);
  EXPECT_NEAR(coefficient.conf_high(), 0, 1e-8);
}

}  // namespace
}  // namespace flexaladin::test
