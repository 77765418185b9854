#include "client/table/row_expression.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/table/numbers.h"
#include "common/expression/dates.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

absl::StatusOr<RowExpression> RowExpression::Bind(const Table* table, const v1::Variable& variable,
                                                  const std::string& site) {
  RowExpression bound;
  bound.table_ = table;
  bound.label_ = Label(variable);
  bound.site_ = site;
  ASSIGN_OR_RETURN(bound.expression_, ExpressionOf(variable));
  for (const std::string& name : bound.expression_.names) {
    bound.columns_.emplace_back();
    if (IsSiteName(*table, name, site)) continue;
    ASSIGN_OR_RETURN(bound.columns_.back(), table->FindColumn(name));
  }
  return bound;
}

Value RowExpression::At(size_t row) const {
  return expression_.Evaluate([&](int name) -> Value {
    const std::optional<size_t> column = columns_[name];
    if (!column) return {Value::Kind::kCell, NAN, site_, name};
    if (table_->IsMissing(row, *column)) return {};
    const absl::string_view cell = table_->cell(row, *column);
    const double number = ParseNumber(cell).value_or(NAN);
    const Table::ColumnNotes& notes = table_->notes().columns[*column];
    const bool unclear = notes.labelled || (notes.unclear_decimal && absl::StrContains(cell, '.'));
    return {Value::Kind::kCell, std::abs(number) <= kMaxMagnitude && !unclear ? number : NAN, cell,
            name};
  });
}

bool RowExpression::LacksCell(size_t row) const {
  return std::ranges::any_of(columns_, [&](const std::optional<size_t>& column) {
    return column && table_->IsMissing(row, *column);
  });
}

absl::Status RowExpression::FaultAt(size_t row, const Value& fault) const {
  if (fault.name < 0) return ErrorAt(row, "it compares a date with text that is none");
  const std::optional<size_t> column = columns_[fault.name];
  if (!column) return ErrorAt(row, "site is a name, which can only be compared with quoted text");
  const std::string needs = absl::StrCat(Quoted(label_), " needs ");
  if (fault.kind == Value::Kind::kNotDate)
    return table_->CellError(row, *column, needs + "a date such as 2020-01-31 here");
  if (fault.kind == Value::Kind::kNotTruth)
    return table_->CellError(row, *column, needs + "TRUE, FALSE, 1 or 0 here; compare it with ==");
  // The reader has the more exact words for a unit, or an unclear decimal mark.
  const char* const advice = ParseDate(fault.text)
                                 ? "a date goes in as.Date()"
                                 : "text is compared in quotes, and --missing says what is missing";
  const std::string problem = absl::StrCat(needs, "a number here; ", advice);
  const absl::Status exact = ReadNumbers(*table_, {row}, *column, problem).status();
  return exact.ok() || ParseDate(fault.text) ? table_->CellError(row, *column, problem) : exact;
}

absl::Status RowExpression::ErrorAt(size_t row, absl::string_view problem) const {
  return Invalid(table_->source(), " line ", table_->line(row), ", ", Quoted(label_), ": ",
                 problem);
}

std::vector<UsedColumn> RowExpression::Columns() const {
  std::vector<UsedColumn> used;
  for (size_t k = 0; k < columns_.size(); ++k) {
    if (columns_[k]) used.push_back({expression_.names[k], *columns_[k]});
  }
  return used;
}

}  // namespace flexaladin
