#include "client/table/reading.h"

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/table/column.h"
#include "common/job/parameter_layout.h"
#include "common/net/protocol.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

struct UseOfColumn {
  size_t column = 0;
  ColumnUse use;
};

// The columns' uses, by the task's names for the columns.
using UsesByName = std::map<std::string, UseOfColumn>;

void AddUse(const std::string& name, size_t column, const ColumnUse& use, UsesByName* uses) {
  UseOfColumn& all = (*uses)[name];
  all.column = column;
  all.use.Add(use);
}

// `type` is as for ReadColumn. A plain column that is used as it stands has nothing to tell.
void AddUses(const Table& table, const BoundVariable& bound, ColumnType type, UsesByName* uses) {
  if (!bound.derived) {
    const Table::ColumnNotes& notes = table.notes().columns[bound.column];
    const v1::Variable::Transform transform = bound.variable.transform();
    const bool number = type == ColumnType::kNumbers || transform == v1::Variable::TRANSFORM_LOG ||
                        (type == ColumnType::kDetect && !notes.all_labelled &&
                         transform == v1::Variable::TRANSFORM_NONE);
    if (!notes.is_plain())
      AddUse(bound.variable.column(), bound.column, {.by_code = number, .by_unit = number}, uses);
    return;
  }
  const Expression& expression = bound.derived->expression();
  const bool number = type == ColumnType::kNumbers || expression.spline ||
                      expression.root.type == Operation::Type::kNumber;
  const std::vector<ColumnUse> own = expression.Uses(number);
  for (int name = 0; name < std::ssize(own); ++name) {
    if (const std::optional<size_t> column = bound.derived->ColumnOf(name))
      AddUse(expression.names[name], *column, own[name], uses);
  }
}

UsesByName FindColumnUses(const Table& table, const Selection& selection,
                          const v1::TableTask& task) {
  UsesByName uses;
  for (const auto* numbers : {&selection.subset, &selection.weights, &selection.others,
                              &selection.start, &selection.time}) {
    if (*numbers) AddUses(table, **numbers, ColumnType::kNumbers, &uses);
  }
  for (const BoundVariable& offset : selection.offsets)
    AddUses(table, offset, ColumnType::kNumbers, &uses);
  for (const BoundVariable& stratum : selection.strata)
    AddUses(table, stratum, ColumnType::kLevels, &uses);
  if (selection.outcome) {
    AddUses(table, *selection.outcome,
            HasNumericOutcome(task) ? ColumnType::kNumbers : ColumnType::kLevels, &uses);
  }
  for (size_t k = 0; k < selection.types.size(); ++k)
    AddUses(table, selection.terms.variables[k], selection.types[k], &uses);
  return uses;
}

// Missing if it has none.
Value FirstValueOf(const Table& table, size_t column) {
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!table.IsMissing(row, column)) return table.ValueAt(row, column);
  }
  return {};
}

v1::ValueType DeclaredTypeOf(const Table::ColumnNotes& notes) {
  switch (notes.declared) {
    case Table::Declared::kText:
      return v1::VALUE_TYPE_TEXT;
    case Table::Declared::kDate:
      return v1::VALUE_TYPE_DATE;
    case Table::Declared::kDateTime:
      return v1::VALUE_TYPE_DATE_TIME;
    case Table::Declared::kTimeOfDay:
      return v1::VALUE_TYPE_TIME_OF_DAY;
    default:
      return v1::VALUE_TYPE_UNSPECIFIED;
  }
}

bool HoldsUnlabelledNumbers(const Table& table, size_t column) {
  const Value first = FirstValueOf(table, column);
  return first.has_text() && ParseNumber(first.text) && !table.notes().columns[column].all_labelled;
}

void WarnOfUse(const Table& table, const UseOfColumn& used, v1::Reading* reading) {
  const Table::ColumnNotes& notes = table.notes().columns[used.column];
  const std::string where =
      absl::StrCat(table.source(), ": column ", Quoted(table.columns()[used.column]));
  if (used.use.subtracted &&
      AsTime(FirstValueOf(table, used.column)).kind == Value::Kind::kDateTime) {
    reading->add_warnings(absl::StrCat(
        table.source(), ": a difference of date-times is counted in days, with fractions; ",
        "difftime(a, b, units = \"hours\") names the unit"));
  }
  if (notes.labels == nullptr) return;
  for (const std::string& text : used.use.texts) {
    if (!notes.labels->contains(text) && !ParseNumber(text) &&
        std::ranges::count(*notes.labels, text, &ValueLabels::value_type::second) == 0)
      reading->add_warnings(absl::StrCat(where, " has no label ", Quoted(text)));
  }
}

}  // namespace

v1::Reading DescribeReading(const Table& table, const std::vector<UsedColumn>& used) {
  v1::Reading reading;
  const Table::Notes& notes = table.notes();
  reading.mutable_warnings()->Add(notes.warnings.begin(), notes.warnings.end());
  std::set<std::string> names;
  std::set<size_t> columns;
  for (const auto& [name, column] : used) {
    if (names.insert(name).second && name != table.columns()[column]) {
      v1::Reading::LooseMatch* const match = reading.add_loose_matches();
      match->set_name(name);
      match->set_column(table.columns()[column]);
    }
    if (!columns.insert(column).second) continue;
    if (const std::string& label = notes.columns[column].label;
        !label.empty() && label != name && label.size() <= kMaxLevelBytes) {
      v1::VariableLabel* const added = reading.add_variable_labels();
      added->set_name(name);
      added->set_label(label);
    }
    for (const std::string& warning : notes.columns[column].warnings) reading.add_warnings(warning);
  }
  return reading;
}

v1::Reading DescribeReading(const Frame& frame) {
  const Table* const table = std::get_if<Table>(frame.data);
  if (table == nullptr) return {};
  v1::Reading reading = DescribeReading(*table, frame.used);
  reading.mutable_warnings()->Add(frame.warnings.begin(), frame.warnings.end());

  std::set<size_t> columns;
  for (const UsedColumn& used : frame.used) columns.insert(used.column);
  std::map<std::pair<size_t, absl::string_view>, uint32_t> counts;
  // A descriptive table keeps rows with missing cells, and so can an expression. The counts of its
  // columns are those that it shows.
  for (const std::vector<size_t>* rows : {&frame.incomplete, &frame.rows}) {
    for (const size_t column : columns) {
      if (table->notes().columns[column].missing.empty() ||
          (rows == &frame.incomplete && frame.described.contains(column)))
        continue;
      for (const size_t row : *rows) {
        if (const std::string* spelling = table->MissingAs(row, column))
          ++counts[{column, *spelling}];
      }
    }
  }
  for (const auto& [place, cells] : counts) {
    v1::Reading::Missing* const missing = reading.add_missing();
    missing->set_column(table->columns()[place.first]);
    missing->set_spelling(std::string(place.second));
    missing->set_cells(cells);
  }
  return reading;
}

void DescribeColumns(const Table& table, const Selection& selection, const v1::TableTask& task,
                     v1::Reading* reading) {
  for (const auto& [name, used] : FindColumnUses(table, selection, task)) {
    const Table::ColumnNotes& notes = table.notes().columns[used.column];
    v1::Reading::Column* const column = reading->add_columns();
    column->set_name(name);
    column->set_type(DeclaredTypeOf(notes));
    column->set_labelled(notes.labels != nullptr);
    if (notes.labels != nullptr) EncodeLabels(*notes.labels, column->mutable_labels());
    column->set_unlabelled_numbers(HoldsUnlabelledNumbers(table, used.column));
    column->set_used_as_number(notes.declared > Table::Declared::kText ? used.use.by_unit
                                                                       : used.use.by_code);
    column->mutable_compared_with()->Assign(used.use.texts.begin(), used.use.texts.end());
    column->set_compared_by_order(used.use.by_order);
    column->set_compared_with_number(used.use.compared_with_number);
    WarnOfUse(table, used, reading);
  }
}

}  // namespace flexaladin::client
