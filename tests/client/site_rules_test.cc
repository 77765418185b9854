#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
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

}  // namespace
}  // namespace flexaladin::test
