#include "client/table/totals.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <utility>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/table/numbers.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

using RowSet = std::set<size_t>;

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
struct RequiredEvidence {
  int least_terms;
  double greatest_share;
};

constexpr RequiredEvidence kForSubtotal = {2, 1};
constexpr RequiredEvidence kWithLabel = {3, 1};
// In a series of doublings, the last value is about the sum of the others.
constexpr RequiredEvidence kWithoutLabel = {8, 0.45};

// The sum of one column's numbers in some rows.
struct ColumnSum {
  void Add(absl::string_view cell) {
    const double term = ParseNumber(cell).value_or(0);
    if (term == 0 || std::isnan(term)) return;
    total += term;
    ++terms;
    greatest = std::max(greatest, std::abs(term));
  }

  void Add(const ColumnSum& other) {
    total += other.total;
    terms += other.terms;
    greatest = std::max(greatest, other.greatest);
  }

  // More terms cannot make this true again.
  bool MayGive(double claimed, const RequiredEvidence& proof) const {
    return greatest < proof.greatest_share * std::abs(claimed);
  }

  bool Gives(double claimed, const RequiredEvidence& proof) const {
    // The rows may be shown rounded, and their total not.
    constexpr double kRounding = 1e-3;
    return MayGive(claimed, proof) && terms >= proof.least_terms &&
           std::abs(total - claimed) <= kRounding * std::abs(total);
  }

  double total = 0;
  int64_t terms = 0;
  double greatest = 0;
};

// A row's numbers, with 0 for any other cell.
template <typename Cells>
std::vector<double> ClaimsIn(const Cells& cells) {
  std::vector<double> claims;
  for (const auto& cell : cells) {
    const double number = ParseNumber(cell).value_or(0);
    claims.push_back(std::isfinite(number) ? number : 0);
  }
  return claims;
}

Tally CompareSums(const std::vector<double>& claims, const std::vector<ColumnSum>& sums,
                  const RequiredEvidence& proof) {
  Tally tally;
  for (size_t column = 0; column < claims.size(); ++column) {
    tally.numbers += claims[column] != 0 ? 1 : 0;
    tally.sums += sums[column].Gives(claims[column], proof) ? 1 : 0;
  }
  return tally;
}

// Rows with "total" in a cell are subtotals if nearly all of them add up the rows since the one
// before, or the whole table. Otherwise the word is a level.
absl::StatusOr<bool> AreSubtotals(const Table& table, const RowSet& labelled) {
  // If this many candidates mostly fail, the rest of a long file need not be read.
  constexpr size_t kEnoughToTell = 100;
  if (labelled.empty()) return false;
  std::vector<ColumnSum> since(table.columns().size());
  std::vector<ColumnSum> all(since.size());
  std::vector<std::vector<double>> outermost;
  size_t seen = 0;
  size_t adding_up = 0;
  const auto close_run = [&] {
    for (size_t column = 0; column < all.size(); ++column)
      all[column].Add(std::exchange(since[column], {}));
  };
  const auto visit = [&](const RowBlock& block) {
    for (size_t k = 0; k < block.size(); ++k) {
      const auto cells = block.row(k);
      if (!labelled.contains(block.rows[k])) {
        for (size_t column = 0; column < cells.size(); ++column) since[column].Add(cells[column]);
        continue;
      }
      if (CompareSums(ClaimsIn(cells), since, kForSubtotal).mostly_sums()) {
        ++adding_up;
      } else if (block.rows[k] == 0 || block.rows[k] == *labelled.rbegin()) {
        outermost.push_back(ClaimsIn(cells));
      }
      close_run();
      if (++seen >= kEnoughToTell && 4 * adding_up < seen) return absl::CancelledError();
    }
    return absl::OkStatus();
  };
  const absl::Status scanned = table.Scan(table.EveryColumn(), {.in_order = visit});
  if (absl::IsCancelled(scanned)) return false;
  RETURN_IF_ERROR(scanned);
  close_run();
  for (const std::vector<double>& claims : outermost)
    adding_up += CompareSums(claims, all, kForSubtotal).mostly_sums() ? 1 : 0;
  return 4 * adding_up >= 3 * labelled.size();
}

// Judges the first and last rows. They alone nearly always show that no pass is needed.
class EdgeJudge {
 public:
  EdgeJudge(const Table* table, EdgeRows edges) : table_(*table), edges_(std::move(edges)) {
    for (auto& [row, cells] : edges_) {
      for (size_t column = 0; column < cells.size(); ++column) {
        const char mark = table_.notes().columns[column].decimal_mark;
        if (mark != 0) cells[column] = PlainNumber(cells[column], mark).value_or(cells[column]);
      }
    }
  }

  // The label is the row's first word, and its column holds numbers or, for a total, names that all
  // differ.
  absl::StatusOr<bool> HasLabelOutOfPlace(size_t row) const {
    const std::vector<std::string>& cells = edges_.at(row);
    const size_t column = std::ranges::find_if_not(cells, &std::string::empty) - cells.begin();
    if (column == cells.size()) return false;
    const absl::string_view label = cells[column];
    if (!SaysTotal(label) && !SaysStatistic(label)) return false;
    RETURN_IF_ERROR(table_.Load({column}));
    size_t numbers = 0;
    absl::flat_hash_set<absl::string_view> names;
    for (size_t other = 0; other < row; ++other) {
      const absl::string_view cell = table_.cell(other, column);
      if (cell == label) return false;
      if (LooksNumeric(cell)) {
        ++numbers;
      } else {
        names.insert(cell);
      }
    }
    constexpr size_t kLeastRows = 5;
    const bool one_word =
        !absl::StrContains(label, ' ') || absl::EndsWithIgnoreCase(label, "total");
    return 2 * numbers > row ||
           (SaysTotal(label) && one_word && row >= kLeastRows && names.size() == row);
  }

  // Whether the row says "total" in a column where no other row says the same.
  absl::StatusOr<bool> HasLoneLabel(size_t row) const {
    for (size_t column = 0; column < table_.columns().size(); ++column) {
      const absl::string_view label = edges_.at(row)[column];
      if (!SaysTotal(label)) continue;
      RETURN_IF_ERROR(table_.Load({column}));
      size_t other = 0;
      while (other < table_.rows() && (other == row || table_.cell(other, column) != label))
        ++other;
      if (other == table_.rows()) return true;
    }
    return false;
  }

  // Whether the row adds up all others but `skipped`.
  absl::StatusOr<bool> AddsUp(size_t row, bool labelled, const RowSet& skipped) const {
    const RequiredEvidence& proof = labelled ? kWithLabel : kWithoutLabel;
    const auto is_enough = [&](const Tally& tally) {
      return labelled ? tally.sums > 0 : tally.mostly_sums();
    };
    const auto is_term = [&](size_t other) { return other != row && !skipped.contains(other); };
    const std::vector<double> claims = ClaimsIn(edges_.at(row));
    Tally at_best;
    std::vector<size_t> columns;
    for (size_t column = 0; column < claims.size(); ++column) {
      ColumnSum some;
      for (const auto& [other, cells] : edges_) {
        if (is_term(other)) some.Add(cells[column]);
      }
      at_best.numbers += claims[column] != 0 ? 1 : 0;
      if (some.MayGive(claims[column], proof)) columns.push_back(column);
    }
    at_best.sums = static_cast<int>(columns.size());
    if (!is_enough(at_best)) return false;

    std::vector<ColumnSum> sums(claims.size());
    const auto add = [&](const RowBlock& block) {
      for (size_t k = 0; k < block.size(); ++k) {
        if (!is_term(block.rows[k])) continue;
        for (const size_t column : columns) sums[column].Add(block.cell(k, column));
      }
      return absl::OkStatus();
    };
    RETURN_IF_ERROR(table_.Scan(columns, {.in_order = add}));
    return is_enough(CompareSums(claims, sums, proof));
  }

 private:
  const Table& table_;
  EdgeRows edges_;
};

absl::StatusOr<RowSet> FindTotals(const RowSet& labelled, EdgeRows edges, Table* table) {
  ASSIGN_OR_RETURN(const bool subtotals, AreSubtotals(*table, labelled));
  RowSet totals = subtotals ? labelled : RowSet();
  const EdgeJudge judge(table, std::move(edges));
  size_t end = table->rows();
  for (; end > 0 && table->rows() - end + 1 < kLastEdgeRows; totals.insert(--end)) {
    if (totals.contains(end - 1)) continue;
    ASSIGN_OR_RETURN(const bool out_of_place, judge.HasLabelOutOfPlace(end - 1));
    if (!out_of_place) break;
  }
  for (const size_t row : end > 1 ? std::vector<size_t>{end - 1, 0} : std::vector<size_t>()) {
    if (totals.contains(row)) continue;
    ASSIGN_OR_RETURN(const bool has_label, judge.HasLoneLabel(row));
    ASSIGN_OR_RETURN(const bool adds_up, judge.AddsUp(row, has_label, totals));
    if (adds_up) {
      totals.insert(row);
    } else if (has_label && row > 0) {
      table->notes().warnings.push_back(
          absl::StrCat(table->source(), " line ", table->line(row),
                       " is labelled like a total, but is used, since it does not add up"));
    }
  }
  return totals;
}

}  // namespace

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

absl::StatusOr<Table> WithoutTotals(Table table, const RowSet& labelled, EdgeRows edges) {
  ASSIGN_OR_RETURN(const RowSet totals, FindTotals(labelled, std::move(edges), &table));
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
  return table.Select(std::move(rows));
}

}  // namespace flexaladin::client
