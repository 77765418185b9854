#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <random>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/expression/expression.h"
#include "common/util/text.h"
#include "tests/support/checks.h"

namespace flexaladin::test {

namespace {

// On a row with a = 4, word = "x y", day = 2020-03-01, yes = TRUE, code = 2.0, and `none` missing.
// A file declares the rest: the labelled `stage`, the text `zip`, the date `born` and the date-time
// `seen`.
std::string Computed(const std::string& text) {
  const absl::StatusOr<Expression> expression = ParseExpression({"--subset", text});
  if (!expression.ok()) return std::string(expression.status().message());
  const std::map<std::string, std::string> row = {
      {"a", "4"}, {"word", "x y"}, {"day", "2020-03-01"}, {"yes", "TRUE"}, {"code", "2.0"}};
  const ValueLabels stages = {{"1", "none"}, {"2", "mild"}, {"3", "severe"}, {"10", "2"}};
  const Value value = expression->Evaluate([&](int name) -> Value {
    const std::string& column = expression->names[name];
    if (column == "stage") return {Value::Kind::kCell, 2, "2", name, &stages};
    if (column == "zip") return {Value::Kind::kText, 0, "007", name};
    if (column == "born" || column == "seen")
      return AsTime(
          {Value::Kind::kText, 0, column == "born" ? "2020-02-28" : "2020-03-01 06:00:01", name});
    const auto cell = row.find(expression->names[name]);
    if (cell == row.end()) return {};
    return {Value::Kind::kCell, ParseNumber(cell->second).value_or(NAN), cell->second, name};
  });
  if (value.faulty()) return "fault in " + expression->names[value.name];
  return value.missing() ? "NA" : Spell(value);
}

using Cases = std::vector<std::pair<const char*, const char*>>;

void ExpectAll(const Cases& cases) {
  for (const auto& [text, expected] : cases) EXPECT_EQ(Computed(text), expected) << text;
}

TEST(Expression, GivesACellTheLevelThatIsSpeltAsItIs) {
  ExpectAll({{"factor(code, levels = c('2', '2.0'))", "2.0"},
             {"factor(code, levels = c('1', '2'))", "2"},
             {"factor(zip, levels = c('7', '007'))", "007"},
             {"factor(zip, levels = c('7', '07'))", "NA"}});
}

TEST(Expression, BindsItsOperatorsAsRDoes) {
  ExpectAll({{"-a^2", "-16"},
             {"2^3^2", "512"},
             {"2^-1", "0.5"},
             {"10 - a - 3", "3"},
             {"1 + 2 * a / 8", "2"},
             {"!a == 5", "TRUE"},
             {"yes | yes & !yes", "TRUE"},
             {"-a %in% -5:-4", "TRUE"},
             {"2 * a %in% 4", "2"},
             {"1e-2 + .5 + 1L", "1.51"}});
}

TEST(Expression, SpreadsMissingValuesAsRDoes) {
  ExpectAll({{"none + 1", "NA"},
             {"none > 1", "NA"},
             {"none & FALSE", "FALSE"},
             {"none & TRUE", "NA"},
             {"none | TRUE", "TRUE"},
             {"!none", "NA"},
             {"none %in% c(1, 2)", "FALSE"},
             {"none %in% c(1, NA)", "TRUE"},
             {"is.na(none * 2)", "TRUE"},
             {"is.na(0 / 0)", "TRUE"},
             {"0 / 0 > 1", "NA"},
             {"ifelse(none, 1, 2)", "NA"},
             {"ifelse(is.na(none), 0, none)", "0"},
             {"pmin(a, none)", "NA"},
             {"pmax(a, none, 7, na.rm = TRUE)", "7"}});
}

TEST(Expression, HasRsFunctions) {
  ExpectAll({{"round(2.5) + round(3.5)", "6"},
             {"round(0.15, 1)", "0.1"},
             {"round(1234, -2)", "1200"},
             {"log(8, 2) + log10(100) + log2(a) + sqrt(a) + abs(-1) + exp(0) + log1p(0)", "11"},
             {"as.Date(day) - as.Date('2020-02-28')", "2"},
             {"as.Date(day) + 31", "2020-04-01"},
             {"as.Date(day) >= '2020-03-01'", "TRUE"},
             {"day < '2020-02-01'", "FALSE"},
             {"cut(a, c(0, 4, 1000))", "(0,4]"},
             {"cut(a, c(0, 4, 1000), right = F)", "[4,1e+03)"},
             {"cut(a, c(4, 5))", "NA"},
             {"cut(a, 4:5, include.lowest = TRUE)", "[4,5]"},
             {"cut(a, c(3.9999, 4.0001, Inf))", "(3.9999,4.0001]"},
             {"factor(code, levels = 1:2, labels = c('m', 'f'))", "f"}});
}

TEST(Expression, TakesACellForWhatItIsUsedAs) {
  ExpectAll({{"code == 2", "TRUE"},
             {"code == '2'", "TRUE"},
             {"code == '02'", "FALSE"},
             {"word == \"x y\"", "TRUE"},
             {"yes + 1", "2"},
             {"a > code", "TRUE"},
             {"word > 1", "fault in word"},
             {"word %in% 1:3", "fault in word"},
             {"word %in% c(1, 'x y') & code %in% c(2, 'z')", "TRUE"},
             {"code & yes", "fault in code"},
             {"as.Date(a)", "fault in a"},
             {"word > '2020-01-01'", "fault in word"},
             {"word < word", "fault in word"},
             {"day <= day", "TRUE"},
             {"day - day", "0"},
             {"day + 1", "fault in day"},
             {"ifelse(word == 'x y', 0, word)", "0"}});
}

TEST(Expression, KeepsDeclaredTextAsText) {
  ExpectAll({{"zip == '007'", "TRUE"},
             {"zip == '7' | zip == 7", "FALSE"},
             {"zip < '01'", "TRUE"},
             {"zip > 5", "fault in zip"},
             {"zip + 1", "fault in zip"},
             {"as.numeric(zip) + 1", "8"},
             {"as.numeric(word)", "fault in word"}});
}

TEST(Expression, TakesALabelledValueByCodeOrByLabel) {
  ExpectAll({{"stage == 2 & stage == 'mild'", "TRUE"},
             {"stage > 'none' & 'severe' > stage", "TRUE"},
             {"stage == '2'", "FALSE"},
             {"stage < '2'", "TRUE"},
             {"stage < 'unheard of'", "fault in stage"},
             {"stage %in% c('mild', 'severe') & stage %in% 2:3", "TRUE"},
             {"stage * 2", "4"},
             {"as_factor(stage)", "mild"},
             {"as.character(stage)", "2"},
             {"as.character(factor(stage))", "mild"},
             {"factor(stage, levels = 1:2, labels = c('a', 'b'))", "b"}});
}

TEST(Expression, ComparesAnOrderedFactorByItsLevels) {
  ExpectAll({{"ordered(word, levels = c('z', 'x y', 'a')) > 'z'", "TRUE"},
             {"'a' <= factor(word, levels = c('z', 'x y', 'a'), ordered = TRUE)", "FALSE"},
             {"cut(a, c(0, 3, 10, 20), ordered_result = TRUE) < '(10,20]'", "TRUE"},
             {"as.ordered(stage) >= 'severe'", "FALSE"},
             {"as.integer(factor(word, levels = c('z', 'x y')))", "2"}});
}

TEST(Expression, ReckonsWithTimesToTheSecond) {
  ExpectAll({{"seen > '2020-03-01 06:00' & seen > day & seen > born", "TRUE"},
             {"seen == '2020-03-01T07:00:01+01:00'", "TRUE"},
             {"seen == '2020/3/1 6:00:01 AM'", "TRUE"},
             {"as.Date(seen) == day", "TRUE"},
             {"born %in% as.Date(c('2020-02-27', '2020-02-28'))", "TRUE"},
             {"seen %in% as.POSIXct(c('2020-03-01 06:00', '2020-03-01'), tz = 'UTC')", "FALSE"},
             {"cut(seen, as.Date(c('2020-01-01', '2020-03-01', '2021-01-01')))", "2020-03-01"},
             {"cut(day, c(as.Date('2020-01-01'), as.Date('2020-03-01')))", "NA"},
             {"cut(day, as.Date(c('2020-01-01', '2020-03-01')), right = TRUE)", "2020-01-01"},
             {"cut(a, as.Date(c('2020-01-01', '2020-03-01')))", "fault in a"},
             {"as.numeric(seen - born, units = 'secs')", "194401"},
             {"as.integer(difftime(seen, born, units = 'hours'))", "54"},
             {"round(seen - born, 2)", "2.25"},
             {"(day - born) * 2", "4"},
             {"born + 2 == day", "TRUE"},
             {"seen - 2", "2020-03-01 05:59:59"},
             {"pmax(born, seen) - born > 2.25", "TRUE"},
             {"ifelse(yes, born + 1, day) - born", "1"},
             {"as.numeric(born)", "18320"},
             {"as.numeric(as.POSIXct(born))", "1582848000"},
             {"born / 365", "fault in born"},
             {"born + seen", "fault in seen"},
             {"a - born", "fault in a"},
             {"born > a", "fault in a"},
             {"as.numeric(a, units = 'days')", "fault in a"}});
}

TEST(Expression, PointsAtAMistake) {
  const std::vector<std::tuple<const char*, const char*, const char*>> cases = {
      {"a > ", "at its end", "expected"},
      {"a = 1", "position 3", "=="},
      {"a && b", "position 3", "single"},
      {"1 < a < 3", "position 7", "join"},
      {"a + 'x'", "position 5", "text"},
      {"a > mean(a)", "position 5", "the functions are"},
      {"system('ls')", "position 1", "the functions are"},
      {"a > base::log(b)", "position 5", "without its package"},
      {"a[1]", "position 2", "operator"},
      {"a %in% c(1, b)", "position 13", "column"},
      {"log(a, 2, 3)", "position 11", "log(x, base)"},
      {"ifelse(a, 1)", "position 1", "lacks its no"},
      {"cut(a, 3)", "position 8", "breaks"},
      {"factor(a) > 1", "position 11", "ordered()"},
      {"ordered(a, levels = 1:2) > 3", "position 26", "no such level"},
      {"difftime(a, b, units = 'years')", "position 24", "weeks"},
      {"cut(day, as.Date(c('2020-01-01', 'May')))", "position 10", "dates"},
      {"as.Date(a) > 5", "position 12", "date"},
      {"as.Date('2021-02-29')", "position 9", "date"},
      {"word == 'x", "position 9", "never closed"}};
  for (const auto& [text, place, problem] : cases)
    EXPECT_TRUE(Mentions(Computed(text), {"--subset", place, problem}));
}

TEST(Expression, IsLimitedInLengthDepthAndParts) {
  const auto repeated = [](const char* piece, int count) {
    return absl::StrJoin(std::vector(count, piece), "");
  };
  EXPECT_EQ(Computed(repeated("1+", 90) + "1"), "91");
  for (const char* piece : {"(", "-", "!", "abs(", "1+", "2^"})
    EXPECT_TRUE(Mentions(Computed(repeated(piece, 900) + "1"), {"position", "deep"})) << piece;
  EXPECT_TRUE(Mentions(Computed(absl::StrCat("'", repeated("x", 5000), "'")), {"4000 bytes"}));
  EXPECT_TRUE(Mentions(Computed("a %in% 1:1e9"), {"2000 items"}));
  EXPECT_TRUE(Mentions(Computed(repeated("a %in% 1:1999 | ", 3) + "yes"), {"parts"}));
}

// Random arithmetic with all its brackets, and its value.
std::pair<std::string, double> RandomArithmetic(std::mt19937_64& engine, int depth) {
  if (depth == 0 || engine() % 5 == 0) {
    const double number = static_cast<double>(engine() % 100'000) / 700;
    return engine() % 3 == 0 ? std::pair(std::string("a"), 4.0) : std::pair(Exact(number), number);
  }
  const auto [left, x] = RandomArithmetic(engine, depth - 1);
  const auto [right, y] = RandomArithmetic(engine, depth - 1);
  const std::vector<std::pair<std::string, double>> choices = {
      {absl::StrCat("(", left, "+", right, ")"), x + y},
      {absl::StrCat("(", left, "  - ", right, ")"), x - y},
      {absl::StrCat("(", left, "*-", right, ")"), x * -y},
      {absl::StrCat("pmin( ", left, ",", right, ")"), std::min(x, y)},
      {absl::StrCat("ifelse(no=", right, ",test=", left, "<=", right, ",yes=abs(", left, "))"),
       x <= y ? std::abs(x) : y}};
  return choices[engine() % choices.size()];
}

TEST(Expression, AnyArithmeticHasItsValueAlsoAfterItIsWrittenBack) {
  for (uint64_t seed = 1; seed <= 500; ++seed) {
    std::mt19937_64 engine(seed);
    const auto [text, value] = RandomArithmetic(engine, 3);
    const std::string written = Deparse(ParseSyntax({"", text}).value());
    EXPECT_EQ(Computed(text), NumberName(value)) << text;
    EXPECT_EQ(Computed(absl::StrCat(written, " == ", Exact(value))), "TRUE") << written;
    EXPECT_EQ(Deparse(ParseSyntax({"", written}).value()), written);
  }
}

}  // namespace

}  // namespace flexaladin::test
