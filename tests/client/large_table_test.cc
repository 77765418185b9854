// Files that are read in many pieces, on several threads, and more than once.

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <random>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "client/table/csv.h"
#include "client/table/decode.h"
#include "client/table/reading.h"
#include "client/table/records.h"
#include "common/util/files.h"
#include "common/util/parallel.h"
#include "tests/client/tables.h"
#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

// Enough for several pieces, and for more text than the layout is told from.
constexpr int kLongRows = 30'000;

template <typename RowText>
std::string LongCsv(const char* header, const RowText& row_text, int rows = kLongRows) {
  std::string csv = header;
  for (int i = 0; i < rows; ++i) csv += row_text(i);
  return csv;
}

std::string PlainLongCsv() {
  return LongCsv("id,y,x,note\n", [](int i) {
    return absl::StrCat("p", i, ",", i % 7, ",", i % 1000, ".5,some words to fill the row\n");
  });
}

std::string CellAt(const Table& table, size_t row, size_t column) {
  EXPECT_TRUE(table.Load({column}).ok());
  return std::string(table.cell(row, column));
}

class LargeTable : public testing::TestWithParam<int> {
 protected:
  LargeTable() { SetThreadLimit(GetParam()); }
  ~LargeTable() override {
    SetThreadLimit(0);
    std::error_code unused;
    std::filesystem::remove(path_, unused);
  }

  absl::StatusOr<Table> FromFile(const std::string& bytes) const {
    EXPECT_TRUE(WriteFile(path_, bytes).ok());
    return ReadCsv(OpenTextFile(path_, "").value(), "f.csv", {});
  }

  const std::string path_ = absl::StrCat(testing::TempDir(), "flexaladin-", getpid(), ".csv");
};

INSTANTIATE_TEST_SUITE_P(Threads, LargeTable, testing::Values(1, 4));

TEST_P(LargeTable, QuotedLineBreaksAndAnyLineEndsKeepTheirRowsAndLines) {
  for (const char* end : {"\n", "\r\n", "\r"}) {
    const auto row = [&](int i) {
      return absl::StrCat(i, ",5\" nail,\"say \"\"", i, "\"\",", end, "1,2,3\"", end);
    };
    const Table table = FromFile(LongCsv("n,size,note\n", row)).value();
    ASSERT_EQ(table.rows(), kLongRows);
    ASSERT_TRUE(table.Load({0, 2}).ok());
    for (size_t i = 0; i < table.rows(); ++i) {
      ASSERT_EQ(table.cell(i, 0), absl::StrCat(i));
      ASSERT_EQ(table.cell(i, 2), absl::StrCat("say \"", i, "\",", end, "1,2,3"));
      ASSERT_EQ(table.line(i), 2 + 2 * i);
    }
    EXPECT_FALSE(table.IsLoaded(1));
  }
}

TEST_P(LargeTable, TheFirstMistakeIsNamedByItsLine) {
  const std::string csv =
      absl::StrReplaceAll(PlainLongCsv(), {{"\np20000,", "\n"}, {"\np29000,", "\n\"p\"29,"}});
  EXPECT_TRUE(FailsWith(FromFile(csv).status(), {"line 20002", "3 cells"}));
  EXPECT_TRUE(
      FailsWith(FromFile(PlainLongCsv() + "\"p,1,2,x\n").status(), {"line 30002", "never"}));
}

TEST_P(LargeTable, ABadByteSpoilsOnlyItsCell) {
  const Table table = FromFile("\u00e4" + PlainLongCsv() + "\xe4,1,2,\u00f6\n").value();
  ASSERT_TRUE(table.Load({0, 3}).ok());
  EXPECT_EQ(table.cell(kLongRows, 0), "\u00e4");
  EXPECT_EQ(table.cell(kLongRows, 3), "\u00f6");
  EXPECT_TRUE(Mentions(table.notes().warnings.at(0), {"line 30002", "not UTF-8"}));
}

TEST_P(LargeTable, WhatOnlyItsEndShowsHoldsForAllOfIt) {
  const Table totals = FromFile(PlainLongCsv() + ",89995,15000000,\n\n").value();
  EXPECT_EQ(totals.rows(), kLongRows);
  EXPECT_EQ(totals.notes().gaps, std::vector<uint64_t>{kLongRows + 2});
  EXPECT_EQ(FromFile(PlainLongCsv() + ",80000,14000000,\n").value().rows(), kLongRows + 1);

  const Table footer = FromFile(PlainLongCsv() + "(29999 rows)\n").value();
  EXPECT_EQ(footer.rows(), kLongRows);
  EXPECT_EQ(footer.notes().warnings.size(), 1U);

  const auto thousands = [](int i) {
    return absl::StrCat("row number ", i, ";1.", 100 + i % 900, "\n");
  };
  EXPECT_EQ(CellAt(FromFile(LongCsv("a;b\n", thousands) + "z;1.234,5\n").value(), 0, 1), "1100");
  EXPECT_EQ(CellAt(FromFile(LongCsv("a;b\n", thousands) + "z;1.5\n").value(), 0, 1), "1.100");

  const Table western = FromFile(PlainLongCsv() + "\xe4,1,nan,x\n").value();
  EXPECT_EQ(CellAt(western, kLongRows, 0), "\u00e4");
  EXPECT_EQ(western.notes().columns[2].missing, std::vector<std::string>{"nan"});
}

TEST_P(LargeTable, AWordLikeTotalIsALevelUnlessItsRowsAddUp) {
  const auto sums = [](int i) { return i % 4 == 3 ? "Total,6,60\n" : "hip,2,20\n"; };
  EXPECT_EQ(FromFile(LongCsv("op,a,b\n", sums)).value().rows(), kLongRows / 4 * 3);
  const auto level = [](int i) { return i % 4 == 3 ? "Total hip,5,20\n" : "hip,2,20\n"; };
  EXPECT_EQ(FromFile(LongCsv("op,a,b\n", level)).value().rows(), kLongRows);
}

TEST_P(LargeTable, AFileThatChangesBetweenPassesIsAnErrorUnlessItOnlyGrows) {
  const std::string csv = PlainLongCsv();
  const Table table = FromFile(csv).value();
  ASSERT_TRUE(WriteFile(path_, csv + "p,1,2,x\n").ok());
  EXPECT_EQ(CellAt(table, kLongRows - 1, 0), "p29999");
  ASSERT_TRUE(WriteFile(path_, absl::StrReplaceAll(csv, {{"p29000,6", "p29000,5"}})).ok());
  EXPECT_TRUE(FailsWith(table.Load({1}), {"changed"}));
  ASSERT_TRUE(WriteFile(path_, csv.substr(0, csv.size() / 2)).ok());
  EXPECT_TRUE(FailsWith(table.Load({1}), {"changed"}));
  EXPECT_FALSE(table.IsLoaded(1));
}

class WideTable : public testing::Test {
 protected:
  static constexpr int kColumns = 50;
  static constexpr int kRowCount = 42'000;

  static double NumberAt(size_t row, int column) {
    return static_cast<double>((row * 31 + size_t{17} * column) % 9973) / 8 - 600;
  }

  // x7 is missing in every tenth row, and `last` stands for the last number of all.
  static Table Made(absl::string_view last) {
    std::string csv = "y";
    for (int j = 0; j < kColumns; ++j) absl::StrAppend(&csv, ",x", j);
    std::vector<std::string> spelt(9973);
    for (size_t k = 0; k < spelt.size(); ++k)
      spelt[k] = absl::StrFormat(",%.9g", static_cast<double>(k) / 8 - 600);
    for (size_t i = 0; i < kRowCount; ++i) {
      absl::StrAppend(&csv, "\n", i % 3);
      for (size_t j = 0; j < kColumns; ++j)
        csv += j == 7 && i % 10 == 0 ? ",NA" : spelt[(i * 31 + 17 * j) % spelt.size()];
    }
    if (!last.empty()) csv.replace(csv.rfind(',') + 1, std::string::npos, last.data(), last.size());
    return ParseCsv(csv, "f.csv").value();
  }

  const v1::TableTask task_ =
      MakeTask({.model = "linear", .formula = "y ~ .", .agents = 1}).value().table();
};

TEST_F(WideTable, NumbersAreReadWithoutTheirTextAlsoForAShareOfTheRows) {
  const Table whole = Made("");
  std::vector<size_t> backwards;
  for (size_t row = kRowCount; row > kRowCount / 2; --row) backwards.push_back(row - 1);
  for (const Dataset& data : {Dataset(whole), Dataset(whole.Select(backwards))}) {
    const auto& table = std::get<Table>(data);
    const Frame frame = MakeFrame(data, task_).value();
    EXPECT_FALSE(table.IsLoaded(8));
    ASSERT_EQ(frame.rows.size(), table.rows() / 10 * 9);
    for (const int j : {0, 7, kColumns - 1}) {
      for (Index i = 0; i < frame.size(); ++i)
        ASSERT_EQ(frame.variables[j].numbers[i], NumberAt(table.line(frame.rows[i]) - 2, j));
    }
    const v1::Reading::Missing missing = DescribeReading(frame).missing(0);
    EXPECT_EQ(missing.column() + missing.spelling(), "x7NA");
    EXPECT_EQ(missing.cells(), table.rows() / 10);
  }
}

TEST_F(WideTable, AStrayWordIsStillNamed) {
  EXPECT_TRUE(FailsWith(MakeFrame(Made("soon"), task_).status(), {"line 42001", "'x49'", "text"}));
}

TEST(Records, ACutNeverFallsInsideARecordWhateverFollows) {
  const auto records = [](absl::string_view text, std::vector<std::string>* all) {
    RecordReader reader(text, ',', "");
    absl::StatusOr<bool> more = reader.Next();
    for (; more.value_or(false); more = reader.Next()) all->emplace_back(reader.text());
    return more.ok();
  };
  std::mt19937_64 engine(1);
  int cuts = 0;
  for (int trial = 0; trial < 20'000; ++trial) {
    std::string text;
    while (text.size() < 16) text += "\"\"a,, \n\n\r"[engine() % 9];
    std::vector<std::string> at_once;
    std::vector<std::string> in_two;
    const size_t cut = WholeRecords(text.substr(0, 12), ',');
    if (!records(text, &at_once) || cut == 0) continue;
    ++cuts;
    ASSERT_TRUE(records(text.substr(0, cut), &in_two) && records(text.substr(cut), &in_two))
        << text;
    ASSERT_EQ(in_two, at_once) << text;
  }
  EXPECT_GT(cuts, 1000);
}

TEST(Decoder, GivesTheSameTextHoweverTheBytesAreCut) {
  const std::u16string wide = u"\ufeffa,b\n" + std::u16string(600, u'x') + u"\U0001F600,a\u0308\nz";
  const std::string bytes(reinterpret_cast<const char*>(wide.data()), 2 * wide.size());
  for (const size_t step : {1, 3, 1000}) {
    Decoder decoder("", "f");
    std::string text;
    for (size_t at = 0; at < bytes.size(); at += step)
      ASSERT_TRUE(decoder.Add(bytes.substr(at, step), at + step >= bytes.size(), &text).ok());
    EXPECT_EQ(text, "a,b\n" + std::string(600, 'x') + "\U0001F600,\u00e4\nz");
  }
}

}  // namespace
}  // namespace flexaladin::test
