#include "client/table/column.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/table/numbers.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

namespace {

// One number makes a column numeric, so that a stray word is an error and not a level.
ColumnType DetectType(const Table& table, const std::vector<size_t>& rows,
                      const BoundVariable& bound) {
  if (bound.variable.transform() == v1::Variable::TRANSFORM_FACTOR) return ColumnType::kLevels;
  if (table.notes().columns[bound.column].labelled &&
      bound.variable.transform() != v1::Variable::TRANSFORM_LOG)
    return ColumnType::kLevels;
  const auto numeric = [&](size_t row) { return LooksNumeric(table.cell(row, bound.column)); };
  const auto parses = [&](size_t row) {
    return ParseNumber(table.cell(row, bound.column)).has_value();
  };
  const bool numbers = bound.variable.transform() == v1::Variable::TRANSFORM_LOG ||
                       std::ranges::any_of(rows, numeric) || std::ranges::all_of(rows, parses);
  return numbers ? ColumnType::kNumbers : ColumnType::kLevels;
}

ColumnType DetectType(const Table& table, const std::vector<size_t>& rows,
                      const RowExpression& derived) {
  using enum Operation::Type;
  const Operation::Type type = derived.expression().root.type;
  const auto numeric = [&](size_t row) {
    const Value cell = derived.At(row);
    const std::optional<size_t> column = cell.known() ? derived.ColumnOf(cell.name) : std::nullopt;
    return column && !table.notes().columns[*column].labelled && LooksNumeric(cell.text);
  };
  const bool numbers = derived.expression().spline || type == kNumber || type == kDate ||
                       (type == kCell && std::ranges::any_of(rows, numeric));
  return numbers ? ColumnType::kNumbers : ColumnType::kLevels;
}

absl::StatusOr<Column> ReadDerived(const Table& table, const std::vector<size_t>& rows,
                                   const BoundVariable& bound, ColumnType type) {
  const RowExpression& derived = *bound.derived;
  Column column{.variable = bound.variable, .derived = bound.derived};
  if (type == ColumnType::kDetect) type = DetectType(table, rows, derived);
  const Operation::Type given = derived.expression().root.type;
  if (type == ColumnType::kNumbers &&
      (given == Operation::Type::kText || given == Operation::Type::kLevels)) {
    return Invalid(Quoted(Label(bound.variable)), " gives levels, where numbers must be");
  }

  absl::Status status;
  const auto value_at = [&](size_t row) {
    const Value value = type == ColumnType::kNumbers ? AsNumber(derived.At(row)) : derived.At(row);
    if (status.ok() && value.faulty()) status = derived.FaultAt(row, value);
    if (status.ok() && value.kind != Value::Kind::kCell &&
        !(std::abs(value.number) <= kMaxMagnitude)) {
      status = derived.ErrorAt(row,
                               "it is not a finite number, as for log(0) or a division by 0; "
                               "leave such rows out with --subset, or use ifelse()");
    }
    return value;
  };
  if (type == ColumnType::kLevels) {
    SetLevels(
        rows, [&](size_t row) { return Spell(value_at(row)); }, &column);
  } else {
    column.numbers =
        Vector::NullaryExpr(std::ssize(rows), [&](Index i) { return value_at(rows[i]).number; });
  }
  RETURN_IF_ERROR(status);
  return column;
}

}  // namespace

absl::StatusOr<Column> ReadColumn(const Table& table, const std::vector<size_t>& rows,
                                  const BoundVariable& bound, ColumnType type) {
  if (bound.derived) return ReadDerived(table, rows, bound, type);
  Column column{.variable = bound.variable};
  std::string not_a_number = "it must be a number; if it means missing, pass it to --missing";
  if (type == ColumnType::kDetect) {
    type = DetectType(table, rows, bound);
    not_a_number = absl::StrCat(
        "text stands among numbers; if it means missing, pass it to --missing, or write ",
        Label(MakeVariable(bound.variable.column(), v1::Variable::TRANSFORM_FACTOR)),
        " for categories");
  }
  if (type == ColumnType::kLevels) {
    SetLevels(
        rows, [&](size_t row) { return table.cell(row, bound.column); }, &column);
    return column;
  }
  ASSIGN_OR_RETURN(column.numbers, ReadNumbers(table, rows, bound.column, not_a_number));
  if (bound.variable.transform() != v1::Variable::TRANSFORM_LOG) return column;
  for (Index i = 0; i < column.numbers.size(); ++i) {
    if (column.numbers[i] <= 0)
      return table.CellError(rows[i], bound.column, "log() needs a number above 0");
    column.numbers[i] = std::log(column.numbers[i]);
  }
  return column;
}

absl::StatusOr<Column> ReadColumnWithGaps(const Table& table, const std::vector<size_t>& rows,
                                          const BoundVariable& bound, ColumnType type) {
  std::vector<size_t> present;
  std::vector<Index> places;
  for (Index i = 0; i < std::ssize(rows); ++i) {
    if (bound.IsMissing(table, rows[i])) continue;
    present.push_back(rows[i]);
    places.push_back(i);
  }
  ASSIGN_OR_RETURN(Column column, ReadColumn(table, present, bound, type));
  if (column.numeric()) {
    const Vector numbers = std::exchange(column.numbers, Vector::Constant(std::ssize(rows), NAN));
    for (Index k = 0; k < numbers.size(); ++k) column.numbers[places[k]] = numbers[k];
  } else {
    const std::vector<int> codes = std::exchange(column.codes, std::vector(rows.size(), -1));
    for (size_t k = 0; k < places.size(); ++k) column.codes[places[k]] = codes[k];
  }
  return column;
}

absl::Status ValueError(const Table& table, size_t row, const BoundVariable& bound,
                        absl::string_view problem) {
  return bound.derived ? bound.derived->ErrorAt(row, problem)
                       : table.CellError(row, bound.column, problem);
}

}  // namespace flexaladin
