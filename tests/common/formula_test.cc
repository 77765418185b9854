#include "common/job/formula.h"

#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

TEST(Formula, ReadsColumnsFactorsAndTheDot) {
  const v1::Formula formula = ParseFormula(" `my y`~a.b+ factor( `c d` ) + . + 1 + factor").value();
  EXPECT_EQ(formula.ShortDebugString(),
            R"(outcome: "my y" terms { column: "a.b" } terms { factor: "c d" } )"
            R"(terms { dot: true } terms { column: "factor" })");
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
  EXPECT_EQ(TermLabel("age", false), "age");
  EXPECT_EQ(TermLabel("fixed acidity", false), "`fixed acidity`");
  EXPECT_EQ(TermLabel("2nd", true), "factor(`2nd`)");
}

}  // namespace
}  // namespace flexaladin::test
