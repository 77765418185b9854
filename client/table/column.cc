#include "client/table/column.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/table/numbers.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {

namespace {

constexpr char kMustBeNumber[] = "it must be a number; if it means missing, pass it to --missing";

// One number makes a column numeric, so that a stray word is an error and not a level.
ColumnType DetectPlainType(const Table& table, const std::vector<size_t>& rows, size_t column) {
  const auto numeric = [&](size_t row) { return LooksNumeric(table.cell(row, column)); };
  const auto parses = [&](size_t row) { return ParseNumber(table.cell(row, column)).has_value(); };
  const bool numbers = std::ranges::any_of(rows, numeric) || std::ranges::all_of(rows, parses);
  return numbers ? ColumnType::kNumbers : ColumnType::kLevels;
}

ColumnType DetectDerivedType(const Table& table, const std::vector<size_t>& rows,
                             const RowExpression& derived) {
  using enum Operation::Type;
  const Operation::Type type = derived.expression().root.type;
  const auto numeric = [&](size_t row) {
    const Value cell = derived.At(row);
    if (cell.kind != Value::Kind::kCell) return cell.is_time();
    const std::optional<size_t> column = derived.ColumnOf(cell.name);
    return column && !table.notes().columns[*column].all_labelled && LooksNumeric(cell.text);
  };
  const bool numbers = derived.expression().spline || type == kNumber || type == kDate ||
                       (type == kCell && std::ranges::any_of(rows, numeric));
  return numbers ? ColumnType::kNumbers : ColumnType::kLevels;
}

ColumnType DetectType(const Table& table, const std::vector<size_t>& rows,
                      const BoundVariable& bound) {
  if (bound.derived) return DetectDerivedType(table, rows, *bound.derived);
  if (bound.variable.transform() == v1::Variable::TRANSFORM_FACTOR) return ColumnType::kLevels;
  if (bound.variable.transform() == v1::Variable::TRANSFORM_LOG) return ColumnType::kNumbers;
  const Table::ColumnNotes& notes = table.notes().columns[bound.column];
  if (notes.declared == Table::Declared::kNothing)
    return DetectPlainType(table, rows, bound.column);
  return notes.all_labelled || notes.declared == Table::Declared::kText ? ColumnType::kLevels
                                                                        : ColumnType::kNumbers;
}

v1::ValueType TypeOfTime(const Value& value) {
  if (value.kind == Value::Kind::kDate) return v1::VALUE_TYPE_DATE;
  if (value.kind == Value::Kind::kDateTime) return v1::VALUE_TYPE_DATE_TIME;
  return value.is_time() ? v1::VALUE_TYPE_TIME_OF_DAY : v1::VALUE_TYPE_UNSPECIFIED;
}

// The value in the form whose number a column of this type holds.
Value Converted(const Value& value, ColumnType type) {
  if (type == ColumnType::kDates) return AsDate(value);
  if (type == ColumnType::kDateTimes) return AsDateTime(value);
  if (type == ColumnType::kTimesOfDay && IsOrSpellsTime(value)) {
    const Value time = AsTime(value);
    return time.has_date() ? time.AsFault(Value::Kind::kNotNumber) : time;
  }
  return type == ColumnType::kDigits && value.kind == Value::Kind::kText ? AsNumberOrDigits(value)
                                                                         : value;
}

// Reads a variable by its values, and keeps the first error.
class ValueReader {
 public:
  ValueReader(const Table* table, const BoundVariable* bound)
      : table_(*table),
        bound_(*bound),
        column_{.variable = bound->variable, .derived = bound->derived} {}

  absl::StatusOr<Column> Levels(const std::vector<size_t>& rows) && {
    const auto spell = [&](size_t row) {
      const Value value = bound_.At(table_, row);
      Check(row, value);
      if (value.kind == Value::Kind::kText && value.name >= 0) column_.type = v1::VALUE_TYPE_TEXT;
      value.AddLabelTo(&column_.labels);
      return Spell(value);
    };
    SetLevels(rows, spell, &column_);
    RETURN_IF_ERROR(status_);
    return std::move(column_);
  }

  absl::StatusOr<Column> Numbers(const std::vector<size_t>& rows, ColumnType type) && {
    column_.numbers.resize(std::ssize(rows));
    for (Index i = 0; i < std::ssize(rows); ++i) {
      const Value value = Converted(bound_.At(table_, rows[i]), type);
      const Value number = AsNumber(value);
      Check(rows[i], number);
      RETURN_IF_ERROR(status_);
      if (i > 0 && column_.type != TypeOfTime(value)) {
        return ValueError(table_, rows[i], bound_,
                          "its rows mix dates, date-times and numbers, which count in other units; "
                          "as.Date() or as.POSIXct() makes them one kind");
      }
      column_.type = TypeOfTime(value);
      column_.numbers[i] = number.number;
    }
    return std::move(column_);
  }

 private:
  void Check(size_t row, const Value& value) {
    if (!status_.ok()) return;
    if (value.faulty()) {
      status_ = bound_.derived ? bound_.derived->FaultAt(row, value) : CellFault(row, value);
    } else if (!value.has_text() && !(std::abs(value.number) <= kMaxMagnitude)) {
      status_ =
          ValueError(table_, row, bound_,
                     "it is not a finite number, as for log(0) or a division by 0; leave such "
                     "rows out with --subset, or use ifelse()");
    }
  }

  absl::Status CellFault(size_t row, const Value& fault) const {
    if (fault.kind == Value::Kind::kNotDate)
      return table_.CellError(row, bound_.column, "it must be a date such as 2020-01-31");
    RETURN_IF_ERROR(ReadNumbers(table_, {row}, bound_.column, kMustBeNumber).status());
    return table_.CellError(row, bound_.column, kMustBeNumber);
  }

  const Table& table_;
  const BoundVariable& bound_;
  Column column_;
  absl::Status status_;
};

// The quick way, for a column whose cells say all.
absl::StatusOr<Column> ReadPlain(const Table& table, const std::vector<size_t>& rows,
                                 const BoundVariable& bound, ColumnType type, bool detected) {
  Column column{.variable = bound.variable};
  if (type == ColumnType::kLevels) {
    SetLevels(
        rows, [&](size_t row) { return table.cell(row, bound.column); }, &column);
    return column;
  }
  const std::string not_a_number =
      detected
          ? absl::StrCat(
                "text stands among numbers; if it means missing, pass it to --missing, or write ",
                Label(MakeVariable(bound.variable.column(), v1::Variable::TRANSFORM_FACTOR)),
                " for categories")
          : kMustBeNumber;
  ASSIGN_OR_RETURN(column.numbers, ReadNumbers(table, rows, bound.column, not_a_number));
  return column;
}

absl::StatusOr<Column> ReadBeforeLog(const Table& table, const std::vector<size_t>& rows,
                                     const BoundVariable& bound, ColumnType asked) {
  const bool detected = asked == ColumnType::kDetect;
  const ColumnType type = detected ? DetectType(table, rows, bound) : asked;
  if (!bound.derived && table.notes().columns[bound.column].is_plain() &&
      type <= ColumnType::kDigits)
    return ReadPlain(table, rows, bound, type, detected);
  if (type == ColumnType::kLevels) return ValueReader(&table, &bound).Levels(rows);
  const Operation::Type given =
      bound.derived ? bound.derived->expression().root.type : Operation::Type::kCell;
  if (given == Operation::Type::kText || given == Operation::Type::kLevels)
    return Invalid(Quoted(Label(bound.variable)), " gives levels, where numbers must be");
  return ValueReader(&table, &bound).Numbers(rows, type);
}

}  // namespace

absl::StatusOr<Column> ReadColumn(const Table& table, const std::vector<size_t>& rows,
                                  const BoundVariable& bound, ColumnType type) {
  ASSIGN_OR_RETURN(Column column, ReadBeforeLog(table, rows, bound, type));
  if (bound.variable.transform() != v1::Variable::TRANSFORM_LOG) return column;
  column.type = v1::VALUE_TYPE_UNSPECIFIED;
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

void EncodeLabels(const ValueLabels& labels,
                  google::protobuf::RepeatedPtrField<v1::ValueLabel>* wire) {
  for (const auto& [code, label] : labels) {
    if (std::max(code.size(), label.size()) > kMaxLevelBytes) continue;
    v1::ValueLabel* const added = wire->Add();
    added->set_code(code);
    added->set_label(label);
  }
}

absl::Status ValueError(const Table& table, size_t row, const BoundVariable& bound,
                        absl::string_view problem) {
  return bound.derived ? bound.derived->ErrorAt(row, problem)
                       : table.CellError(row, bound.column, problem);
}

}  // namespace flexaladin::client
