#include "common/job/formula.h"

#include <random>
#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

TEST(Formula, ReadsEveryKindOfTerm) {
  const v1::Formula formula =
      ParseFormula(" Surv(t,`my y`)~a.b* factor( `c d` ) + . - log(x):factor - 1 + offset(log(n))")
          .value();
  std::string terms;
  for (const v1::Formula::Term& term : formula.terms()) {
    terms += term.remove() ? " -" : " +";
    for (const v1::Variable& variable : term.variables()) {
      terms += " " + (variable.column().empty() ? "." : Label(variable));
    }
  }
  EXPECT_EQ(terms, " + a.b + factor(`c d`) + a.b factor(`c d`) + . - log(x) factor");
  EXPECT_EQ(formula.time(), "t");
  EXPECT_EQ(formula.outcome().column(), "my y");
  EXPECT_EQ(Label(formula.offsets(0)), "log(n)");
  EXPECT_TRUE(formula.no_intercept());
}

TEST(Formula, AnyNamesReadBackFromTheirLabelsWhateverTheSpacing) {
  const std::vector<std::string> pieces = {"a", "Z", "1", ".", "_",   " ",     "é",
                                           "+", "(", ":", "~", "log", "offset"};
  for (uint64_t seed = 1; seed <= 500; ++seed) {
    std::mt19937_64 engine(seed);
    std::vector<v1::Variable> written;
    std::string text = "y ~";
    for (size_t count = 1 + engine() % 5; written.size() < count;) {
      std::string name = pieces[engine() % pieces.size()];
      for (size_t more = 1 + engine() % 3; more > 0; --more)
        name += pieces[engine() % pieces.size()];
      if (!written.empty()) text += engine() % 2 == 0 ? '+' : ':';
      written.push_back(
          MakeVariable(name + "q", static_cast<v1::Variable::Transform>(engine() % 3)));
      text.append(engine() % 3, ' ').append(Label(written.back())).append(engine() % 3, ' ');
    }
    const absl::StatusOr<v1::Formula> formula = ParseFormula(text);
    ASSERT_TRUE(formula.ok()) << formula.status();
    size_t next = 0;
    for (const v1::Formula::Term& term : formula->terms()) {
      for (const v1::Variable& read : term.variables()) {
        EXPECT_EQ(read.ShortDebugString(), written.at(next++).ShortDebugString()) << text;
      }
    }
    EXPECT_EQ(next, written.size()) << text;
  }
}

TEST(Formula, PointsAtWhatItCannotRead) {
  const auto error = [](const char* text) { return ParseFormula(text).status(); };
  EXPECT_TRUE(FailsWith(error("y a"), {"position 3", "'~'"}));
  EXPECT_TRUE(FailsWith(error("y ~ a +"), {"at its end", "column's name"}));
  EXPECT_TRUE(FailsWith(error("y ~ a | b"), {"position 7", "| b"}));
  EXPECT_TRUE(FailsWith(error("y ~ bs(a)"), {"position 5", "the functions are"}));
  EXPECT_TRUE(FailsWith(error("y ~ a^2"), {"position 5", "I(age^2)"}));
  EXPECT_TRUE(FailsWith(error("y ~ a + (a | g)"), {"position 10", "(1 | group)"}));
  EXPECT_TRUE(FailsWith(error("y ~ I(a + )"), {"position 11"}));
  EXPECT_TRUE(FailsWith(error("ns(y) ~ a"), {"position 1", "term"}));
  EXPECT_TRUE(FailsWith(error("y ~ (. - a)^2"), {"outside the brackets"}));
  EXPECT_TRUE(FailsWith(error("y ~ factor(a"), {"')'"}));
  EXPECT_TRUE(FailsWith(error("y ~ `a"), {"never closed"}));
  EXPECT_TRUE(FailsWith(error("y ~ a + y"), {"position 9", "outcome"}));
}

TEST(Formula, LabelsTermsAsRDoes) {
  EXPECT_EQ(Label(MakeVariable("age")), "age");
  EXPECT_EQ(Label(MakeVariable("fixed acidity")), "`fixed acidity`");
  EXPECT_EQ(Label(MakeVariable("2nd", v1::Variable::TRANSFORM_FACTOR)), "factor(`2nd`)");
}

TEST(Formula, ItsTextReadsBackAsTheSameFormula) {
  for (const char* text : {"y ~ 1", "log(y) ~ a*factor(b) - a + offset(log(`c d`))", "y ~ 0 + .:a",
                           "Surv(`t 1`, e) ~ . - id", "~ a + I(b > 1)",
                           "Surv(a, b / 7, c == 'x') ~ (d + e)^2 + strata(f, g)",
                           "cbind(k, n - k) ~ ns(a, df = 3) + (1 | g)"}) {
    const v1::Formula parsed = ParseFormula(text).value();
    EXPECT_EQ(ParseFormula(FormulaText(parsed))->DebugString(), parsed.DebugString()) << text;
  }
}

}  // namespace
}  // namespace flexaladin::test
