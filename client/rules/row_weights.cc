#include "client/rules/row_weights.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <numeric>
#include <set>

#include "client/rules/singling_out.h"
#include "client/rules/small_cells.h"
#include "client/rules/strict_rules.h"
#include "common/job/variable.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

using RowWeights = DeclaredArray::RowWeights;

bool IsFewRows(double count) { return count > 0 && count < kLeastCell; }

// Three rows with the same levels hide each other as well as any more would.
std::vector<Index> FirstRowsOfEachCell(const Frame& frame) {
  std::set<uint32_t> used;
  for (const std::vector<uint32_t>& term : frame.terms) used.insert(term.begin(), term.end());
  std::vector<std::vector<int>> columns;
  columns.reserve(used.size());
  for (const uint32_t k : used) columns.push_back(CategoriesOf(frame.variables[k]));
  std::map<std::vector<int>, int> seen;
  std::vector<Index> rows;
  std::vector<int> cell(columns.size());
  for (Index i = 0; i < frame.size(); ++i) {
    for (size_t k = 0; k < columns.size(); ++k) cell[k] = columns[k][i];
    if (++seen[cell] <= kLeastCell) rows.push_back(i);
  }
  return rows;
}

// Products with a measured term have been judged with the frame.
absl::Status CheckScores(const Frame& frame) {
  // A combination that vanishes in more rows than these, with all their different cells, is in
  // practice a single small cell.
  constexpr Index kMostRows = 20'000;
  // A row's residual is lost among those of its cluster.
  if (!frame.clusters.empty() && Index{CountOf(frame.clusters)} * kLeastCell <= frame.size())
    return absl::OkStatus();
  Frame pairs = PairsOfCategories(frame);
  if (pairs.terms.empty()) return absl::OkStatus();
  std::optional<std::string> term = FindSmallCellOfTerms(pairs);
  pairs = pairs.Select(FirstRowsOfEachCell(pairs));
  if (!term && pairs.size() <= kMostRows) term = FindSinglingOut(pairs).value_or(std::nullopt);
  if (!term) return absl::OkStatus();
  return RefuseStrictly(
      "robust errors with ", Quoted(*term),
      ": they sum the squared residuals in each of its cells, which sets fewer than ", kLeastCell,
      " rows apart; coarsen a term, or use --errors model");
}

// A sum and a sum of squares give both parts of a level that lies in only two sets.
bool HasLevelInFewSets(const Column& column, const std::vector<int>& labels) {
  const std::vector<int> categories = CategoriesOf(column);
  std::map<int, std::map<int, int>> rows_by_set;
  for (size_t i = 0; i < categories.size(); ++i) ++rows_by_set[categories[i]][labels[i]];
  return std::ranges::any_of(rows_by_set, [](const auto& level) {
    return level.second.size() <= 2 &&
           std::ranges::any_of(level.second, [](const auto& set) { return IsFew(set.second); });
  });
}

}  // namespace

absl::Status CheckDeclaredSums(const Frame& frame, const DeclaredArrays& declared) {
  if (declared.empty()) return RefuseStrictly("a statistic that has not declared its sums");
  return std::ranges::count(declared, RowWeights::kScores, &DeclaredArray::weights) > 0
             ? CheckScores(frame)
             : absl::OkStatus();
}

absl::Status CheckComputedSums(const Arrays& arrays, const DeclaredArrays& declared, bool guarded) {
  for (const DeclaredArray& each : declared) {
    const auto found = arrays.find(std::string(each.name));
    if (found == arrays.end()) continue;
    Vector values = found->second;
    if (each.weights == RowWeights::kRunningCounts)
      std::adjacent_difference(values.begin(), values.end(), values.begin());
    const bool counts =
        each.weights == RowWeights::kCellCounts || each.weights == RowWeights::kRunningCounts;
    if (counts && std::any_of(values.begin(), values.end(), IsFewRows))
      return RefuseStrictly("sums over fewer than ", kLeastCell, " rows");
    if (guarded && each.weights == RowWeights::kCellSums && values.any())
      return Refusal(
          "the site's --disclosure guarded refuses sums of weights or columns for each step of "
          "time");
  }
  return absl::OkStatus();
}

bool CellsSingleOut(const Frame& frame, const std::vector<std::vector<Index>>& cells) {
  if (cells.size() < 2) return false;
  Column column{.variable = MakeVariable("the cells"),
                .spellings = std::vector<std::string>(cells.size()),
                .codes = std::vector<int>(frame.rows.size())};
  for (int k = 0; k < std::ssize(cells); ++k) {
    for (const Index i : cells[k]) column.codes[i] = k;
  }
  Frame divided = frame;
  divided.terms.push_back({static_cast<uint32_t>(divided.variables.size())});
  divided.variables.push_back(std::move(column));
  return FindSinglingOut(divided).value_or("").has_value();
}

Frame PairsOfCategories(const Frame& frame) {
  std::vector<bool> measured;
  measured.reserve(frame.variables.size());
  for (const Column& column : frame.variables) measured.push_back(CategoriesOf(column).empty());
  std::vector<std::vector<uint32_t>> terms = frame.terms;
  std::erase_if(terms, [&](const auto& term) {
    return std::ranges::any_of(term, [&](uint32_t k) { return measured[k]; });
  });
  Frame pairs{.data = frame.data, .rows = frame.rows, .variables = frame.variables};
  for (auto first = terms.begin(); first != terms.end(); ++first) {
    for (auto second = first + 1; second != terms.end(); ++second)
      std::ranges::set_union(*first, *second, std::back_inserter(pairs.terms.emplace_back()));
  }
  return pairs;
}

std::vector<std::vector<Index>> FewSets(const std::vector<int>& labels) {
  // The sums of two sets follow from their total and their squares. A few more can be told apart by
  // the levels that some of them lack.
  constexpr int kMostSets = 4;
  const int count = CountOf(labels);
  std::vector<std::vector<Index>> sets(count > 1 && count <= kMostSets ? count : 0);
  for (Index i = 0; !sets.empty() && i < std::ssize(labels); ++i) sets[labels[i]].push_back(i);
  return sets;
}

absl::Status CheckWithinSets(const Frame& frame, const std::vector<int>& labels, const char* what) {
  if (labels.empty()) return absl::OkStatus();
  const auto refuse = [&](const std::string& term) {
    return RefuseStrictly(Quoted(term), ": it sets fewer than ", kLeastCell, " rows apart within ",
                          what, "; coarsen it, or leave it out");
  };
  for (const std::vector<Index>& rows : FewSets(labels)) {
    if (rows.empty()) continue;
    const Frame set = frame.Select(rows);
    std::optional<std::string> term = FindSmallCell(set);
    if (!term) term = FindSinglingOut(set).value_or(std::nullopt);
    if (term) return refuse(*term);
  }
  for (const Column& column : frame.variables) {
    if (HasLevelInFewSets(column, labels)) return refuse(column.variable.column());
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::client
