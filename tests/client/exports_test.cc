// Files as databases, statistics packages and spreadsheets write them.

#include "absl/strings/str_join.h"
#include "client/table/csv.h"
#include "tests/client/tables.h"
#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

std::string Warnings(const Table& table) {
  std::string all = absl::StrJoin(table.notes().warnings, "\n");
  for (const Table::ColumnNotes& column : table.notes().columns)
    absl::StrAppend(&all, absl::StrJoin(column.warnings, "\n"));
  return all;
}

// The numbers in column `a`, or the error.
std::string NumbersOfA(const std::string& csv, const ReadOptions& options = {}) {
  const absl::StatusOr<Frame> frame = FrameOf(csv, "y ~ a", options);
  return frame.ok() ? absl::StrJoin(frame->variables.at(0).numbers, " ")
                    : std::string(frame.status().message());
}

TEST(DecimalMark, ListsOfChoicesChangeNoOtherColumn) {
  EXPECT_EQ(NumbersOfA("y,a,b\n1,1.586,\"1,3\"\n2,1.702,2\n"), "1.586 1.702");
  EXPECT_EQ(NumbersOfA("y,a,b\n1,1.586,\"0,5\"\n2,1.702,2\n"), "1.586 1.702");
  for (const char* d : {";", "\t", "|"}) {
    EXPECT_EQ(NumbersOfA(absl::StrCat("y", d, "a", d, "b\n1", d, "1.586", d, "2,4\n")), "1.586");
  }
  EXPECT_EQ(NumbersOfA("y,a,b\n1,\"52,300\",\"1,3\"\n"), "52300");
}

TEST(DecimalMark, EachColumnsOwnCellsDecide) {
  EXPECT_EQ(Cells(Parsed("y;a\n1,5;1.234,5\n2;1,234\n")), "<y><a>[1.5][1234.5][2][1.234]");
  EXPECT_EQ(Cells(Parsed("y;a\n1,5;2.5\n1,234;1.234\n")), "<y><a>[1.5][2.5][1.234][1.234]");
  EXPECT_EQ(Cells(Parsed("y,a\n1.5,\"1,234\"\n")), "<y><a>[1.5][1234]");
  EXPECT_EQ(NumbersOfA("y;a\n0,5;1.234\n1;987\n2;450\n"), "1234 987 450");
}

TEST(DecimalMark, TheSeparatorDecidesWithAWarning) {
  const Table table = Parsed("y;a\n1;1,234\n");
  EXPECT_EQ(Cells(table), "<y><a>[1][1.234]");
  EXPECT_TRUE(Mentions(Warnings(table), {"'a'", "comma", "--decimal"}));
  EXPECT_TRUE(Mentions(Warnings(Parsed("y,a\n1,\"1,3\"\n2,2\n")), {"'a'", "--decimal"}));
}

TEST(DecimalMark, WhatStaysUnclearNeedsTheFlag) {
  for (const char* csv : {"y\ta\n1\t1,234\n", "y;a\n0,5;1.234\n", "y;a\n1.5;1,234\n",
                          "y,a\n1,\"1,3\"\n2,1.586\n", "y;a\n1;1.234\n1;987\n2;450\n"}) {
    EXPECT_TRUE(Mentions(NumbersOfA(csv), {"line 2", "'a'", "--decimal"})) << csv;
  }
  EXPECT_EQ(NumbersOfA("y;a\n0,5;1.234\n", {.decimal = DecimalMark::kComma}), "1234");
  EXPECT_EQ(NumbersOfA("y\ta\n1\t1,234\n", {.decimal = DecimalMark::kComma}), "1.234");
  EXPECT_EQ(NumbersOfA("y\ta\n1\t1,234\n", {.decimal = DecimalMark::kPoint}), "1234");
}

TEST(Names, SeparatorsCountWhereTheyTellNumbersApart) {
  const auto matches = [](const std::string& a, const std::string& b) {
    return !NameIndex({a}).Find(b).empty();
  };
  for (const auto& [a, b] : {std::pair{"Blood pressure", "blood_pressure"},
                             {"Week  1", "week_1"},
                             {"dose_2", "Dose2"},
                             {"Q1.1", "q1_1"},
                             {"PM2.5", "pm2_5"}}) {
    EXPECT_TRUE(matches(a, b)) << a;
  }
  for (const auto& [a, b] : {std::pair{"Q1_1", "Q11"},
                             {"cb____1", "cb___1"},
                             {"PM2.5", "PM25"},
                             {"x_1_23", "x_12_3"},
                             {"v1 2", "v12"},
                             {"r__1", "r1"}}) {
    EXPECT_FALSE(matches(a, b) || matches(b, a)) << a;
  }
}

TEST(Missing, TheUsualMarkersAreMissingInAnyColumn) {
  for (const char* marker : {".", "NULL", "#N/A", "\\N", "<NA>", "#DIV/0!", "\" \"", "\"  .\""}) {
    EXPECT_EQ(Cells(Parsed(absl::StrCat("a,g\n1,", marker, "\n", marker, ",u\n")), true),
              "<a><g>[1][-][-][u]");
  }
}

TEST(Missing, OthersAreMissingOnlyAmongNumbers) {
  for (const char* marker : {"NaN", "nan", "N/A", "n/a", "null", ".b"}) {
    const Table table = Parsed(absl::StrCat("a,g\n1,", marker, "\n", marker, ",u\n"));
    EXPECT_EQ(Cells(table, true), absl::StrCat("<a><g>[1][", marker, "][-][u]"));
    EXPECT_TRUE(Mentions(Warnings(table), {marker, "level of column 'g'"}));
  }
  EXPECT_EQ(FrameOf("y,g\n1,Inf\n2,Viral\n").value().variables.at(0).spellings.size(), 2U);
}

TEST(Missing, FlagsAddCodesAndKeepValues) {
  const char* const csv = "a;b;c\n-9,0;-9;NA\n999;999;NZ\n";
  EXPECT_EQ(Cells(Parsed(csv, {.missing = {{"", "-9"}, {"B", "999"}}}), true),
            "<a><b><c>[-][-][-][999][-][NZ]");
  EXPECT_EQ(Cells(Parsed(csv, {.missing = {{"", "-9"}}, .not_missing = {{"c", "NA"}, {"b", "-9"}}}),
                  true),
            "<a><b><c>[-][-9][NA][999][999][NZ]");
  EXPECT_TRUE(FailsWith(ParseCsv(csv, "f.csv", {.missing = {{"d", "1"}}}).status(),
                        {"--missing", "'d'", "f.csv"}));
}

TEST(Layout, CommentsRulesAndFootersAreNoRows) {
  std::string many_comments;
  for (int k = 0; k < 60; ++k) many_comments += "# a 5\" disc; lot|2\t\n";
  for (const std::string& text : std::vector<std::string>{
           many_comments + "a,b\n1,u\n2,v\n", "#A\tB\n#1\t1\na\tb\n1\tu\n2\tv\n",
           " a | b \n---+---\n 1 | u\n 2 | v\n(2 rows)\n\nTime: 0.3 ms\n",
           "a|b\n1|u\n2|v\n(2 Zeilen)\n", "a,b\n-,-\n1,u\n2,v\n\n(2 rows affected)\n",
           "a     b   \n----- ----\n    1 u   \n    2 v   \n\n(2 rows affected)\n",
           "# a b\n1 u\n2 v\n", "a,b\r\r\n1,u\r\r\n2,v\r\r\n"}) {
    const Table table = Parsed(text);
    EXPECT_EQ(Cells(table), "<a><b>[1][u][2][v]") << text;
    EXPECT_EQ(Warnings(table), "") << text;
  }
  EXPECT_EQ(NumbersOfA("+---+---+\n| y | a |\n+---+---+\n| 1 | 7 |\n+---+---+\n1 row in set\n"),
            "7");
  EXPECT_EQ(NumbersOfA("# made today\n# y,a\n1,7\n"), "7");
  EXPECT_EQ(Cells(Parsed("#,a\n#1,u\n#2,v\n")), "<#><a>[#1][u][#2][v]");
  EXPECT_EQ(Cells(Parsed(" a\n---\n 7\n(1 row)\n")), "<a>[7]");
  EXPECT_EQ(Cells(Parsed("blood type\nA pos\nB neg\n")), "<blood type>[A pos][B neg]");
}

TEST(Layout, AFooterMustFitItsTable) {
  EXPECT_TRUE(Mentions(Warnings(Parsed("a|b\n1|u\n(5 rows)\n")), {"1 row", "line 3 says 5"}));
  EXPECT_TRUE(FailsWith(ParseCsv("a|b\n1|u\n(1 row)\n2|v\n", "f").status(), {"line 4", "footer"}));
}

TEST(Layout, RowNamesShiftNoColumn) {
  for (const char* text : {"\"y\" \"a\"\n\"1\" 5 7\n\"2\" 6 8\n", "y\ta\nMazda\t5\t7\nFiat\t6\t8\n",
                           "y a\n1 5 7\n2 6 8\n", "\"y\",\"a\",\"note\"\n\"1\",5,7,\n\"2\",6,8,\n",
                           "\"y\",\"a\",\"g\",\"note\"\n\"1\",5,7,\"u\",\n\"2\",6,8,\"v\",\n",
                           "y,a\n5.5,7,\n6,8,\n", "\"y\",\"a\"\n\"5\",\"7\",\n\"6\",\"8\",\n"}) {
    EXPECT_EQ(NumbersOfA(text), "7 8") << text;
  }
  EXPECT_EQ(Cells(Parsed("\"a\"\n\"1\" 7\n\"2\" 8\n")), "<><a>[1][7][2][8]");
  EXPECT_TRUE(Mentions(Warnings(Parsed("y,a\n1,7,\n2,8,\n")), {"row names"}));
  EXPECT_TRUE(FailsWith(ParseCsv("y,a\n1,7,u\n1,8,v\n", "f").status(), {"line 2", "3 cells"}));
}

TEST(Layout, SkipRowsTakesLabelsOnEitherSideOfTheHeader) {
  EXPECT_TRUE(Mentions(NumbersOfA("y,a\nScore,Age\n1,7\n"), {"line 2", "--skip-rows"}));
  EXPECT_EQ(NumbersOfA("y,a\nScore,Age\npoints,years\n1,7\n", {.skip_rows = 2}), "7");
  EXPECT_EQ(NumbersOfA("Score,Age\ny,a\n1,7\n", {.skip_rows = 1}), "7");
  EXPECT_EQ(NumbersOfA("Clinic visits\ny,a\n1,7\n2,8\n", {.skip_rows = 1}), "7 8");
  EXPECT_TRUE(
      Mentions(Warnings(Parsed("y,a\n1,7\n2,8\n", {.skip_rows = 1})), {"line 2", "numbers"}));
}

// Ten rows, whose y and a add up to 55 and 385.
std::string WithRows(const std::string& first, const std::string& last, const char* id = "") {
  std::string csv = "id,y,a\n" + first;
  for (int k = 1; k <= 10; ++k) absl::StrAppend(&csv, id, k, ",", k, ",", k * k, "\n");
  return csv + last;
}

TEST(Totals, AreLeftOutWithAWarning) {
  for (const std::string& csv :
       {WithRows("", "Total,55,385\n"), WithRows("", "TOTAL:,,385\n", "P"),
        WithRows("", ",55,385\n"), WithRows("", "Yhteensä,55,385\n", "P"),
        WithRows("All,55,385\n", "", "P"), WithRows("", "Summe,55,385\nMean,5.5,38.5\nSD,3,34\n"),
        WithRows("", "Grand Total,999,999\n", "P"), WithRows("", "North Total,55,385\n")}) {
    const Table table = Parsed(csv);
    EXPECT_EQ(table.rows(), 10U) << csv;
    EXPECT_TRUE(Mentions(Warnings(table), {"totals", "line"})) << csv;
  }
  const Table table = Parsed("g,y\nN,1\nN,2\nN Total,3\nS,4\nS,5\nS Total,9\nGrand Total,12\n");
  EXPECT_EQ(Cells(table), "<g><y>[N][1][N][2][S][4][S][5]");
  EXPECT_EQ(table.notes().gaps, (std::vector<uint64_t>{4, 7, 8}));
}

TEST(Totals, PatientsWhoOnlyLookLikeThemStay) {
  EXPECT_EQ(Parsed("knee,y\nTotal,5\nPartial,1\nPartial,2\nTotal,3\nTotal,4\n").rows(), 5U);
  EXPECT_EQ(Parsed(WithRows("", "Max,11,121\n", "P")).rows(), 11U);
  EXPECT_EQ(Parsed(WithRows("", "11,55,7\n")).rows(), 11U);
  std::string doublings = "dose,y\n";
  for (int k = 0; k < 14; ++k) absl::StrAppend(&doublings, 1 << k, ",", k, "\n");
  EXPECT_EQ(Parsed(doublings).rows(), 14U);
  const Table lone = Parsed("knee,y\nPartial,1\nPartial,7\nTotal,3\n");
  EXPECT_EQ(lone.rows(), 3U);
  EXPECT_TRUE(Mentions(Warnings(lone), {"line 4", "does not add up"}));
}

}  // namespace
}  // namespace flexaladin::test
