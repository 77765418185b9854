#include "common/job/formula.h"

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

TEST(Formula, PointsAtWhatItCannotRead) {
  const auto error = [](const char* text) { return ParseFormula(text).status(); };
  EXPECT_TRUE(FailsWith(error("y a"), {"position 3", "'~'"}));
  EXPECT_TRUE(FailsWith(error("y ~ a +"), {"at its end", "column's name"}));
  EXPECT_TRUE(FailsWith(error("y ~ a | b"), {"position 7", "| b"}));
  EXPECT_TRUE(FailsWith(error("y ~ poly(a)"), {"position 5", "factor()"}));
  EXPECT_TRUE(FailsWith(error("y ~ factor(a"), {"')'"}));
  EXPECT_TRUE(FailsWith(error("y ~ `a"), {"never closed"}));
  EXPECT_TRUE(FailsWith(error("y ~ a + y"), {"position 9", "outcome"}));
}

TEST(Formula, LabelsTermsAsRDoes) {
  EXPECT_EQ(Label(MakeVariable("age")), "age");
  EXPECT_EQ(Label(MakeVariable("fixed acidity")), "`fixed acidity`");
  EXPECT_EQ(Label(MakeVariable("2nd", v1::Variable::TRANSFORM_FACTOR)), "factor(`2nd`)");
}

}  // namespace
}  // namespace flexaladin::test
