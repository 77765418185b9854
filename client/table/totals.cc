#include "client/table/totals.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>
#include <string>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/table/numbers.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

using RowSet = std::set<size_t>;

// Such as "Total", "Grand total:" or "North Total".
bool SaysTotal(absl::string_view cell) {
  constexpr std::array<absl::string_view, 22> kWords = {
      "total",  "totals", "subtotal", "sum",       "all",   "overall", "totale", "totaal",
      "totaux", "totalt", "gesamt",   "insgesamt", "summe", "summa",   "suma",   "somme",
      "razem",  "итого",  "всего",    "合计",      "合計",  "总计"};
  const std::vector<std::string> words =
      absl::StrSplit(LowerCase(cell), absl::ByAnyChar(" :()-_*"), absl::SkipEmpty());
  const auto known = [&](absl::string_view word) {
    return std::ranges::find(kWords, word) != kWords.end();
  };
  return !words.empty() && (known(words.front()) || known(words.back()));
}

bool SaysStatistic(absl::string_view cell) {
  constexpr std::array<absl::string_view, 14> kWords = {
      "mean", "average", "avg",     "median",  "sd",    "std",        "stdev",
      "min",  "max",     "minimum", "maximum", "count", "mittelwert", "moyenne"};
  const std::string lower = LowerCase(cell.substr(0, cell.find_first_of(":.")));
  return std::ranges::find(kWords, lower) != kWords.end();
}

// How a row's numbers compare with the sums of their columns.
struct Tally {
  int numbers = 0;
  int sums = 0;

  bool mostly_sums() const { return sums > 0 && 2 * sums >= numbers; }
};

// What a sum needs to be more than chance: terms that are not zero, and each a small share of it.
struct Proof {
  int least_terms;
  double greatest_share;
};

constexpr Proof kForSubtotal = {2, 1};
constexpr Proof kWithLabel = {3, 1};
// In a series of doublings, the last value is about the sum of the others.
constexpr Proof kWithoutLabel = {8, 0.45};

// Over the rows from `first` to before `last`, except `row` and `skipped`.
Tally Compare(const Table& table, size_t row, size_t first, size_t last, const RowSet& skipped,
              const Proof& proof) {
  // The rows may be shown rounded, and their total not.
  constexpr double kRounding = 1e-3;
  Tally tally;
  for (size_t column = 0; column < table.columns().size(); ++column) {
    const double claimed = ParseNumber(table.cell(row, column)).value_or(0);
    if (claimed == 0 || !std::isfinite(claimed)) continue;
    ++tally.numbers;
    double sum = 0;
    int terms = 0;
    bool stands_out = true;
    for (size_t other = first; other < last && stands_out; ++other) {
      if (other == row || skipped.contains(other)) continue;
      const double term = ParseNumber(table.cell(other, column)).value_or(0);
      if (term == 0 || std::isnan(term)) continue;
      sum += term;
      ++terms;
      stands_out = std::abs(term) < proof.greatest_share * std::abs(claimed);
    }
    if (stands_out && terms >= proof.least_terms &&
        std::abs(sum - claimed) <= kRounding * std::abs(sum))
      ++tally.sums;
  }
  return tally;
}

// The label is the row's first word, and its column holds numbers or, for a total, names that all
// differ.
bool HasLabelOutOfPlace(const Table& table, size_t row) {
  size_t column = 0;
  while (column < table.columns().size() && table.cell(row, column).empty()) ++column;
  if (column == table.columns().size()) return false;
  const absl::string_view label = table.cell(row, column);
  if (!SaysTotal(label) && !SaysStatistic(label)) return false;
  size_t numbers = 0;
  absl::flat_hash_set<absl::string_view> names;
  for (size_t other = 0; other < row; ++other) {
    const absl::string_view cell = table.cell(other, column);
    if (cell == label) return false;
    if (LooksNumeric(cell)) {
      ++numbers;
    } else {
      names.insert(cell);
    }
  }
  constexpr size_t kLeastRows = 5;
  const bool one_word = !absl::StrContains(label, ' ') || absl::EndsWithIgnoreCase(label, "total");
  return 2 * numbers > row ||
         (SaysTotal(label) && one_word && row >= kLeastRows && names.size() == row);
}

// Rows with "total" in a cell, if nearly all of them add up the rows since the one before, or the
// whole table. Otherwise the word is a level.
RowSet FindSubtotals(const Table& table, const std::vector<size_t>& words) {
  RowSet labelled;
  for (size_t row = 0; row < table.rows(); ++row) {
    for (const size_t column : words) {
      const absl::string_view cell = table.cell(row, column);
      if ((absl::StrContains(cell, "otal") || absl::StrContains(cell, "OTAL")) && SaysTotal(cell))
        labelled.insert(labelled.end(), row);
    }
  }
  size_t adding_up = 0;
  size_t first = 0;
  for (const size_t row : labelled) {
    const bool outermost = row == 0 || row == *labelled.rbegin();
    if (Compare(table, row, first, row, labelled, kForSubtotal).mostly_sums() ||
        (outermost && Compare(table, row, 0, table.rows(), labelled, kForSubtotal).mostly_sums())) {
      ++adding_up;
    }
    first = row + 1;
  }
  return 4 * adding_up >= 3 * labelled.size() ? labelled : RowSet();
}

// Whether the row says "total" in a column where no other row says the same.
bool HasLoneLabel(const Table& table, size_t row) {
  for (size_t column = 0; column < table.columns().size(); ++column) {
    const absl::string_view label = table.cell(row, column);
    if (!SaysTotal(label)) continue;
    size_t others = 0;
    for (size_t other = 0; other < table.rows(); ++other)
      others += other != row && table.cell(other, column) == label ? 1 : 0;
    if (others == 0) return true;
  }
  return false;
}

}  // namespace

Table WithoutTotals(Table table, const std::vector<size_t>& words) {
  constexpr size_t kMostAtTheEnd = 12;
  RowSet totals = FindSubtotals(table, words);
  size_t end = table.rows();
  while (end > 0 && table.rows() - end < kMostAtTheEnd &&
         (totals.contains(end - 1) || HasLabelOutOfPlace(table, end - 1))) {
    totals.insert(--end);
  }
  for (const size_t row : end > 1 ? std::vector<size_t>{end - 1, 0} : std::vector<size_t>()) {
    if (totals.contains(row)) continue;
    const bool labelled = HasLoneLabel(table, row);
    const Tally tally = Compare(table, row, 0, end, totals, labelled ? kWithLabel : kWithoutLabel);
    if (labelled ? tally.sums > 0 : tally.mostly_sums()) {
      totals.insert(row);
    } else if (labelled && row > 0) {
      table.notes().warnings.push_back(
          absl::StrCat(table.source(), " line ", table.line(row),
                       " is labelled like a total, but is used, since it does not add up"));
    }
  }
  if (totals.empty()) return table;

  std::vector<size_t> rows;
  std::vector<std::string> lines;
  Table::Notes& notes = table.notes();
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!totals.contains(row)) {
      rows.push_back(row);
      continue;
    }
    lines.push_back(absl::StrCat(table.line(row)));
    notes.gaps.push_back(table.line(row));
  }
  std::ranges::sort(notes.gaps);
  notes.warnings.push_back(absl::StrCat(table.source(), ": left out as totals, and not data: line",
                                        lines.size() > 1 ? "s " : " ", ListSome(lines)));
  return table.Select(rows);
}

}  // namespace flexaladin
