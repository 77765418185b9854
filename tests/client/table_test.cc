#include "absl/strings/str_cat.h"
#include "client/agent/private_detail.h"
#include "client/table/csv.h"
#include "client/table/frame.h"
#include "client/table/split.h"
#include "common/job/formula.h"
#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

std::string Cells(const Table& table) {
  std::string cells;
  for (const std::string& name : table.columns()) absl::StrAppend(&cells, "<", name, ">");
  for (size_t row = 0; row < table.rows(); ++row) {
    for (size_t j = 0; j < table.columns().size(); ++j) {
      absl::StrAppend(&cells, "[", table.cell(row, j), "]");
    }
  }
  return cells;
}

Table Parsed(absl::string_view csv) { return ParseCsv(csv, "f.csv").value(); }

absl::StatusOr<Frame> FrameOf(absl::string_view csv, const char* formula = "y ~ .") {
  return MakeFrame(Parsed(csv), ParseFormula(formula).value());
}

TEST(Csv, OrdinaryFormsGiveTheSameCells) {
  for (const char* csv :
       {"a,b\n1,x y\n", "a;b\r\n1;x y", "a\tb\r1\tx y\r", "\"a\",\"b\"\n\"1\",\"x y\"",
        "\xef\xbb\xbf a , b \n\n 1 , \"x y\" \n\n"}) {
    EXPECT_EQ(Cells(Parsed(csv)), "<a><b>[1][x y]") << csv;
  }
}

TEST(Csv, QuotesHoldDelimitersQuotesAndLineEnds) {
  const Table table = Parsed("\"a;b;c\",d\n\"x,\"\"y\"\"\r\nz\",\n2,3\n");
  EXPECT_EQ(Cells(table), "<a;b;c><d>[x,\"y\"\r\nz][][2][3]");
  EXPECT_EQ(table.line(1), 4U);
}

TEST(Csv, CommasInASemicolonHeaderDoNotMislead) {
  EXPECT_EQ(Cells(Parsed("size, in cm, rounded;y\n1;2\n")), "<size, in cm, rounded><y>[1][2]");
}

TEST(Csv, ErrorsNameTheFileAndLine) {
  const auto error = [](const char* csv) { return ParseCsv(csv, "f.csv").status(); };
  EXPECT_TRUE(FailsWith(error("a,b\n1,2\n\n3\n"), {"f.csv line 4", "1 cell"}));
  EXPECT_TRUE(FailsWith(error("a,b\n1,\"2\n3,4\n"), {"f.csv line 2", "never closed"}));
  EXPECT_TRUE(FailsWith(error("a,b\n\"1\"x,2\n"), {"f.csv line 2", "closing quote"}));
  EXPECT_TRUE(FailsWith(error("\n\n"), {"f.csv is empty"}));
}

TEST(Csv, PackingKeepsCellsLinesAndTheSource) {
  const Table table = Parsed("a,b\n1,2\n\n\" \"\"\n\",\n").Select({1, 0});
  const Table copy = UnpackTable(PackTable(table)).value();
  EXPECT_EQ(Cells(copy), Cells(table));
  EXPECT_EQ(copy.line(0), 4U);
  EXPECT_EQ(copy.source(), "f.csv");
}

TEST(Frame, LeavesOutRowsThatMissAUsedCellOnly) {
  const Frame frame = FrameOf("y,a,b\n1,?,1\nNA,2,1\n3,,1\n4,5,?\n", "y ~ a + a").value();
  EXPECT_EQ(frame.rows_left_out, 3U);
  ASSERT_EQ(frame.terms.size(), 1U);
  EXPECT_EQ(frame.terms[0].numbers, Vector::Constant(1, 5));
}

TEST(Frame, AStrayWordIsAnErrorWhoseValueStaysAtTheSite) {
  const absl::Status error = FrameOf("y,a\n1,2\n1,Smith\n").status();
  EXPECT_TRUE(FailsWith(error, {"f.csv line 3", "'a'", "factor(a)"}));
  EXPECT_FALSE(Mentions(error.message(), {"Smith"}));
  EXPECT_TRUE(Mentions(FullMessage(error), {"Smith"}));
}

TEST(Frame, AHeaderlessFilesFirstRowStaysAtTheSite) {
  const absl::Status error = FrameOf("Smith,63\nJones,41\n").status();
  EXPECT_TRUE(FailsWith(error, {"no column 'y'"}));
  EXPECT_FALSE(Mentions(error.message(), {"Smith"}));
}

TEST(Frame, RefusesColumnsThatWouldMislead) {
  EXPECT_TRUE(FailsWith(FrameOf("y,a\n1,inf\n").status(), {"line 2", "not finite"}));
  EXPECT_TRUE(FailsWith(FrameOf("y,a,a\n1,2,3\n").status(), {"more than one column", "'a'"}));
  EXPECT_TRUE(FailsWith(FrameOf("y,a\n1,?\n").status(), {"'a' is missing in every row"}));
  std::string names = "y,name\n";
  for (int k = 0; k < 30; ++k) absl::StrAppend(&names, "1,patient", k, "\n");
  EXPECT_TRUE(FailsWith(FrameOf(names).status(), {"'name'", "30 different values"}));
}

TEST(Split, SortsByNumberAndKeepsEveryRowOnce) {
  const std::vector<SiteTable> sites = SplitEvenly(Parsed("a\n10\n?\n9\n-1\n2\n"), 2, "a").value();
  EXPECT_EQ(Cells(sites.at(0).table), "<a>[-1][2]");
  EXPECT_EQ(Cells(sites.at(1).table), "<a>[9][10][?]");
  EXPECT_TRUE(FailsWith(SplitEvenly(Parsed("a\n1\n"), 2, "").status(), {"--sites is 2", "1 row"}));
}

TEST(Split, NamesSitesAfterTheColumnAndRefusesARowWithout) {
  const std::vector<SiteTable> sites = SplitByColumn(Parsed("s,a\nq,1\np,2\nq,3\n"), "s").value();
  EXPECT_EQ(sites.at(1).name, "q");
  EXPECT_EQ(Cells(sites.at(1).table), "<s><a>[q][1][q][3]");
  EXPECT_TRUE(FailsWith(SplitByColumn(Parsed("s,a\n,1\n"), "s").status(), {"line 2", "missing"}));
}

}  // namespace
}  // namespace flexaladin::test
