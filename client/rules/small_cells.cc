#include "client/rules/small_cells.h"

#include <algorithm>
#include <iterator>
#include <set>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_join.h"

namespace flexaladin::client {
namespace {

// How a column divides the rows.
struct Division {
  std::string name;
  // Whether it has many values, so that a sum over one row would be that row's measurement.
  bool measured = false;
  // Each row's cell; -1 for a row that adds nothing to a sum. Empty if all rows are alike.
  std::vector<int> cells;
};

// A column with two values has two cells, as levels do. One that mostly holds a single value, such
// as 0, sums only the other rows.
Division Divide(const Column& column, bool may_be_sparse) {
  Division division{.name = column.variable.column(), .cells = column.codes};
  if (!column.numeric()) return division;
  const auto values = column.numbers.array();
  const double low = values.minCoeff();
  division.measured = (values != low && values != values.maxCoeff()).any();
  if (!division.measured) {
    for (const double value : values) division.cells.push_back(value == low ? 0 : 1);
    return division;
  }
  std::vector<double> sorted(values.begin(), values.end());
  const auto middle = sorted.begin() + std::ssize(sorted) / 2;
  std::ranges::nth_element(sorted, middle);
  if (may_be_sparse && 2 * (values == *middle).count() > values.size()) {
    for (const double value : values) division.cells.push_back(value == *middle ? -1 : 0);
  }
  return division;
}

class CrossTables {
 public:
  explicit CrossTables(const Frame& frame) : terms_(frame.terms), rows_(frame.rows.size()) {
    for (const Column& column : frame.variables) divisions_.push_back(Divide(column, true));
    const auto add_term = [&](const Column& column, bool may_be_sparse) {
      terms_.push_back({static_cast<uint32_t>(divisions_.size())});
      divisions_.push_back(Divide(column, may_be_sparse));
    };
    if (frame.outcome) add_term(*frame.outcome, false);
    for (const Column& offset : frame.offsets) add_term(offset, true);
    if (frame.weights.size() > 0) add_term(WeightsColumn(frame), true);
  }

  std::optional<std::string> FindSmallInTerms() {
    for (const Term& term : terms_) {
      Term cells = term;
      std::erase_if(cells, [&](uint32_t k) { return divisions_[k].measured; });
      if (HasSmallCell(cells)) return NameOf(cells);
    }
    return std::nullopt;
  }

  std::optional<std::string> FindSmall() {
    for (uint32_t k = 0; k < divisions_.size(); ++k) {
      if (HasSmallCell({k})) return divisions_[k].name;
    }
    if (std::optional<std::string> name = FindSmallInTerms()) return name;
    for (auto first = terms_.begin(); first != terms_.end(); ++first) {
      for (auto second = first; second != terms_.end(); ++second) {
        Term both;
        std::ranges::set_union(*first, *second, std::back_inserter(both));
        const auto measured = [&](uint32_t k) { return divisions_[k].measured; };
        if (std::ranges::any_of(both, measured) && HasSmallCell(both)) return NameOf(both);
      }
    }
    return std::nullopt;
  }

 private:
  using Term = std::vector<uint32_t>;

  bool HasSmallCell(Term term) {
    std::erase_if(term, [&](uint32_t k) { return divisions_[k].cells.empty(); });
    if (term.empty() || !seen_.insert(term).second) return false;
    std::vector<int> cells(rows_);
    std::vector<int> counts;
    for (const uint32_t k : term) {
      absl::flat_hash_map<std::pair<int, int>, int> finer;
      counts.clear();
      for (size_t i = 0; i < rows_; ++i) {
        if (divisions_[k].cells[i] < 0) cells[i] = -1;
        if (cells[i] < 0) continue;
        cells[i] =
            finer.try_emplace({cells[i], divisions_[k].cells[i]}, finer.size()).first->second;
        counts.resize(finer.size());
        ++counts[cells[i]];
      }
    }
    return std::ranges::any_of(counts, [](int count) { return count < kLeastCell; });
  }

  std::string NameOf(const Term& term) const {
    return absl::StrJoin(term, ":",
                         [&](std::string* out, uint32_t k) { *out += divisions_[k].name; });
  }

  std::vector<Term> terms_;
  size_t rows_;
  std::vector<Division> divisions_;
  std::set<Term> seen_;
};

}  // namespace

std::optional<std::string> FindSmallCell(const Frame& frame) {
  return CrossTables(frame).FindSmall();
}

bool HasSmallCell(const Column& column) {
  const size_t rows = std::max<size_t>(column.numbers.size(), column.codes.size());
  std::vector<Index> present;
  for (Index i = 0; i < static_cast<Index>(rows); ++i) {
    if (!column.IsMissing(i)) present.push_back(i);
  }
  const Frame alone{.rows = std::vector<size_t>(rows), .variables = {column}};
  return !present.empty() && FindSmallCell(alone.Select(present));
}

std::optional<std::string> FindSmallCellOfTerms(const Frame& frame) {
  return CrossTables(frame).FindSmallInTerms();
}

std::vector<int> CategoriesOf(const Column& column) {
  if (!column.numeric()) return column.codes;
  const double low = column.numbers.minCoeff();
  const double high = column.numbers.maxCoeff();
  std::vector<int> cells;
  for (const double value : column.numbers) {
    if (value != low && value != high) return {};
    cells.push_back(value == low ? 0 : 1);
  }
  return cells;
}

}  // namespace flexaladin::client
