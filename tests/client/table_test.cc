#include <random>
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/agent/site_errors.h"
#include "client/models/table_profile.h"
#include "client/table/csv.h"
#include "client/table/frame.h"
#include "client/table/split.h"
#include "tests/client/tables.h"
#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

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

TEST(Csv, AnyCellsSurviveAnyWayOfSavingThem) {
  const std::vector<std::string> pieces = {"a",  "é",    "\"", ",",   ";", "\t",
                                           "\n", "\r\n", " ",  "x y", "=", "#"};
  for (uint64_t seed = 1; seed <= 500; ++seed) {
    std::mt19937_64 engine(seed);
    const char delimiter = ",;\t"[engine() % 3];
    const char* const line_end = std::array{"\n", "\r\n", "\r"}[engine() % 3];
    const size_t width = 2 + engine() % 4;
    std::string expected;
    std::string text = engine() % 2 == 0 ? "\ufeff" : "";
    for (size_t k = 0, cells = width * (2 + engine() % 6); k < cells; ++k) {
      std::string cell = "c";
      while (k >= width && engine() % 3 != 0) cell += pieces[engine() % pieces.size()] + "z";
      absl::StrAppend(&expected, k < width ? "<" : "[", cell, k < width ? ">" : "]");
      if (cell.find_first_of("\",;\t\r\n") != std::string::npos || engine() % 4 == 0) {
        cell = absl::StrCat("\"", absl::StrReplaceAll(cell, {{"\"", "\"\""}}), "\"");
      }
      absl::StrAppend(&text, engine() % 5 == 0 ? " " : "", cell,
                      (k + 1) % width == 0 ? line_end : std::string(1, delimiter));
      if ((k + 1) % width == 0 && engine() % 5 == 0) text += line_end;
    }
    const absl::StatusOr<Dataset> data = ParseDataset(text, "f.csv", {});
    ASSERT_TRUE(data.ok()) << seed << ": " << data.status();
    ASSERT_EQ(Cells(std::get<Table>(*data)), expected) << seed;
  }
}

TEST(Libsvm, StaysSparseAndNamesABadLine) {
  const Dataset data = ParseDataset("+1 2:0.5 40000:1 # note\n\n-1\n", "f", {}).value();
  const auto& samples = std::get<Samples>(data);
  EXPECT_EQ(samples.labels, (std::vector<double>{1, -1}));
  EXPECT_EQ(samples.inputs.columns, (std::vector<int32_t>{1, 39999}));
  EXPECT_TRUE(
      FailsWith(ParseDataset("1 1:1\n1 3:1 2:1\n", "f", {}).status(), {"f line 2", "ascend"}));
  EXPECT_TRUE(FailsWith(ParseDataset("1 1:1 4294967298:1\n", "f", {}).status(), {"f line 1"}));
  EXPECT_EQ(
      std::get<Samples>(ParseDataset("1 1:1 2:10 3:1\r0 4:1.5", "f", {}).value()).inputs.values,
      (std::vector<double>{1, 10, 1, 1.5}));
}

TEST(Libsvm, PiecesJoinWhereverTheValuesThatAreNotOneLie) {
  constexpr int kCount = 60'000;
  for (const int odd_row : {-1, 0, kCount / 2, kCount - 1}) {
    SCOPED_TRACE(odd_row);
    std::string text;
    for (int row = 0; row < kCount; ++row)
      absl::StrAppend(&text, row, " 1:1 ", 2 + row % 7, row == odd_row ? ":3" : ":1", "\r\n\n");
    const Samples samples = ParseLibsvm(text, "f").value();
    ASSERT_EQ(samples.rows(), kCount);
    EXPECT_EQ(samples.width, 8);
    EXPECT_EQ(samples.inputs.values.size(), odd_row < 0 ? 0 : 2 * kCount);
    for (int row = 0; row < kCount; ++row) {
      const int64_t last = samples.inputs.starts[row + 1] - 1;
      ASSERT_EQ(samples.labels[row], row);
      ASSERT_EQ(samples.lines[row], 2 * row + 1);
      ASSERT_EQ(samples.inputs.columns[last], 1 + row % 7);
      ASSERT_EQ(samples.inputs.ValueOf(last - 1), 1);
      ASSERT_EQ(samples.inputs.ValueOf(last), row == odd_row ? 3 : 1);
    }
    EXPECT_TRUE(FailsWith(ParseLibsvm(absl::StrCat(text, "1 2:x\n", text, "y\n"), "f").status(),
                          {"f line 120001: a value"}));
  }
}

TEST(Libsvm, OnesThatAreNotHeldAreStillProfiled) {
  const v1::TableTask task = MakeTask({.model = "linear", .agents = 1}).value().table();
  const auto profile = [&](const Dataset& data) {
    return ProfileFrame(MakeFrame(data, task).value(), task).SerializeAsString();
  };
  const Samples all = ParseLibsvm("1 1:1 3:1\n2 2:1\n3 1:5\n", "f").value();
  const Samples ones = ParseLibsvm("1 1:1 3:1\n2 2:1\n", "f").value();
  EXPECT_EQ(profile(ones), profile(all.Select({0, 1})));
}

TEST(Libsvm, AQueryNumberIsNoInput) {
  const auto samples = std::get<Samples>(ParseDataset("2 qid:7 3:0.5\n1 qid:7\n", "f", {}).value());
  EXPECT_EQ(samples.labels, (std::vector<double>{2, 1}));
  EXPECT_EQ(samples.inputs.columns, std::vector<int32_t>{2});
}

TEST(Decode, TheLastLetterIsNotHeldBack) {
  for (const char* encoding : {"CP1258", "CP1255", "TCVN5712-1"})
    EXPECT_EQ(Cells(Parsed("a\nHue", {.encoding = encoding})), "<a>[Hue]") << encoding;
}

TEST(Frame, LeavesOutRowsThatMissAUsedCellOnly) {
  const Frame frame = FrameOf("y,a,b\n1,?,1\nNA,2,1\n3,,1\n4,5,?\n", "y ~ a + a").value();
  EXPECT_EQ(frame.rows, std::vector<size_t>{3});
  ASSERT_EQ(frame.terms.size(), 1U);
  EXPECT_EQ(frame.variables.at(0).numbers, Vector::Constant(1, 5));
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
  EXPECT_TRUE(FailsWith(FrameOf("y,a\n1,0\n", "y ~ log(a)").status(), {"line 2", "above 0"}));
}

TEST(Split, SortsByNumberAndKeepsEveryRowOnce) {
  const std::vector<SitePart> sites = SplitEvenly(Parsed("a\n10\n?\n9\n-1\n2\n"), {2, "a"}).value();
  EXPECT_EQ(sites.at(0).rows, (std::vector<size_t>{3, 4}));
  EXPECT_EQ(sites.at(1).rows, (std::vector<size_t>{2, 0, 1}));
  EXPECT_TRUE(FailsWith(SplitEvenly(Parsed("a\n1\n"), {2}).status(), {"--sites is 2", "1 row"}));
}

TEST(Split, NamesSitesAfterTheColumnAndRefusesARowWithout) {
  const std::vector<SitePart> sites = SplitByColumn(Parsed("s,a\nq,1\np,2\nq,3\n"), "s").value();
  EXPECT_EQ(sites.at(1).name, "q");
  EXPECT_EQ(sites.at(1).rows, (std::vector<size_t>{0, 2}));
  EXPECT_TRUE(FailsWith(SplitByColumn(Parsed("s,a\n,1\n"), "s").status(), {"line 2", "missing"}));
}

}  // namespace
}  // namespace flexaladin::test
