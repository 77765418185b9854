#include "client/rules/overlaps.h"

#include <algorithm>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "client/rules/small_cells.h"
#include "common/net/protocol.h"

namespace flexaladin::client {

namespace {

// A term's values within one cell of its levels.
struct Piece {
  std::string name;
  // Squared, as shares of the greatest.
  Vector squares;
  bool measured = false;
  bool derived = false;
};

// The value that most rows share, if enough do to be a constant and not a measurement; or else 0.
double UsualValue(const Vector& numbers) {
  absl::flat_hash_map<double, int> counts;
  std::pair<int, double> usual(kLeastCell - 1, 0);
  for (const double value : numbers) {
    if (const int count = ++counts[value]; count > usual.first) usual = {count, value};
  }
  return usual.second;
}

void AddPieces(const std::vector<const Column*>& term, Index rows, std::vector<Piece>* pieces) {
  Piece whole{.squares = Vector::Ones(rows)};
  std::vector<std::vector<int>> cell_of_row(rows);
  for (const Column* column : term) {
    absl::StrAppend(&whole.name, whole.name.empty() ? "" : ":", column->variable.column());
    whole.derived |= column->derived != nullptr;
    const std::vector<int> cells = CategoriesOf(*column);
    for (size_t i = 0; i < cells.size(); ++i) cell_of_row[i].push_back(cells[i]);
    if (!cells.empty()) continue;
    const Eigen::ArrayXd off = (column->numbers.array() - UsualValue(column->numbers)).abs();
    whole.squares.array() *= (off / off.maxCoeff()).square();
    whole.measured = true;
  }
  std::map<std::vector<int>, std::vector<Index>> cells;
  for (Index i = 0; i < rows; ++i) cells[cell_of_row[i]].push_back(i);
  for (const auto& [cell, members] : cells) {
    if (std::ssize(*pieces) >= 2 * kMaxDenseDimension) return;
    Piece& piece =
        pieces->emplace_back(Piece{whole.name, Vector::Zero(rows), whole.measured, whole.derived});
    piece.squares(members) = whole.squares(members);
  }
}

bool TwoRowsHoldProduct(const Piece& a, const Piece& b) {
  double total = 0;
  double first = 0;
  double second = 0;
  for (Index i = 0; i < a.squares.size(); ++i) {
    const double square = a.squares[i] * b.squares[i];
    total += square;
    second = std::max(second, std::min(first, square));
    first = std::max(first, square);
  }
  return total - first - second < kLeastForOthers * total;
}

}  // namespace

std::optional<std::string> FindSmallOverlap(const Frame& frame) {
  std::vector<std::vector<const Column*>> terms;
  for (const std::vector<uint32_t>& indices : frame.terms) {
    terms.emplace_back();
    for (const uint32_t index : indices) terms.back().push_back(&frame.variables[index]);
  }
  if (frame.outcome) terms.push_back({&*frame.outcome});
  for (const Column& offset : frame.offsets) terms.push_back({&offset});
  const auto has_derived = [](const auto& term) {
    return std::ranges::any_of(term,
                               [](const Column* column) { return column->derived != nullptr; });
  };
  if (std::ranges::none_of(terms, has_derived) && frame.weights.size() == 0) return std::nullopt;

  std::vector<Piece> pieces;
  const Column weights = WeightsColumn(frame);
  if (frame.weights.size() > 0) AddPieces({&weights}, frame.size(), &pieces);
  for (Piece& piece : pieces) piece.derived = true;
  for (const auto& term : terms) AddPieces(term, frame.size(), &pieces);
  for (auto a = pieces.begin(); a != pieces.end(); ++a) {
    for (auto b = a + 1; b != pieces.end(); ++b) {
      if ((a->measured || b->measured) && (a->derived || b->derived) && TwoRowsHoldProduct(*a, *b))
        return absl::StrCat(a->name, ":", b->name);
    }
  }
  return std::nullopt;
}

}  // namespace flexaladin::client
