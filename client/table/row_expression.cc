#include "client/table/row_expression.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "client/table/numbers.h"
#include "common/expression/dates.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {

namespace {

// What a faulty value should have been, with advice.
std::string NeedOf(const Value& fault, Table::Declared declared) {
  switch (fault.kind) {
    case Value::Kind::kNotDate:
      return "a date such as 2020-01-31 here, or a time like the one that it meets";
    case Value::Kind::kNotTruth:
      return "TRUE, FALSE, 1 or 0 here; compare it with ==";
    case Value::Kind::kNotDuration:
      return "a difference of two dates or times, to give it in units";
    case Value::Kind::kNotLabel:
      return "one of the column's labels or codes, to put it in order";
    default:
      break;
  }
  if (declared == Table::Declared::kText)
    return "a number here, but the file declares text; as.numeric() reads its digits";
  if (declared > Table::Declared::kText || fault.name < 0)
    return "a number here; take a date from another, or count from 1970 with as.numeric()";
  return ParseDate(fault.text)
             ? "a number here; a date goes in as.Date(), or with its time in as.POSIXct()"
             : "a number here; text is compared in quotes, and --missing says what is missing";
}

}  // namespace

absl::StatusOr<RowExpression> RowExpression::Bind(const Table* table, const v1::Variable& variable,
                                                  const std::string& site) {
  RowExpression bound;
  bound.table_ = table;
  bound.label_ = Label(variable);
  bound.site_ = site;
  ASSIGN_OR_RETURN(bound.expression_, ExpressionOf(variable));
  for (const std::string& name : bound.expression_.names) {
    bound.columns_.emplace_back();
    bound.predictions_.emplace_back();
    if (std::ranges::count(bound.expression_.predictions, name, &PredictCall::text) > 0) {
      const auto found = table->notes().predictions.find(name);
      if (found == table->notes().predictions.end())
        return Invalid(Quoted(name), " needs a study with that analysis");
      bound.predictions_.back() = found->second;
      continue;
    }
    if (IsSiteName(*table, name, site)) continue;
    ASSIGN_OR_RETURN(bound.columns_.back(), table->FindColumn(name));
  }
  return bound;
}

Value RowExpression::At(size_t row) const {
  return expression_.Evaluate([&](int name) -> Value {
    if (const Table::Prediction* const prediction = predictions_[name].get()) {
      const double value = prediction->values[row];
      if (value == Table::Prediction::kFaulty)
        return {.kind = Value::Kind::kNotNumber, .name = name};
      return std::isnan(value) ? Value() : Value::Number(value);
    }
    const std::optional<size_t> column = columns_[name];
    if (!column) return {Value::Kind::kCell, NAN, site_, name};
    return table_->ValueAt(row, *column, name);
  });
}

bool RowExpression::LacksCell(size_t row) const {
  for (size_t k = 0; k < columns_.size(); ++k) {
    if (columns_[k] && table_->IsMissing(row, *columns_[k])) return true;
    if (predictions_[k] == nullptr) continue;
    const auto is_missing = [&](const UsedColumn& input) {
      return table_->IsMissing(row, input.column);
    };
    if (std::ranges::any_of(predictions_[k]->inputs, is_missing)) return true;
  }
  return false;
}

absl::Status RowExpression::FaultAt(size_t row, const Value& fault) const {
  if (fault.name < 0) return ErrorAt(row, "it needs " + NeedOf(fault, Table::Declared::kNothing));
  if (predictions_[fault.name] != nullptr) return predictions_[fault.name]->fault;
  const std::optional<size_t> column = columns_[fault.name];
  if (!column) return ErrorAt(row, "site is a name, which can only be compared with quoted text");
  const Table::Declared declared = table_->notes().columns[*column].declared;
  const std::string problem = absl::StrCat(Quoted(label_), " needs ", NeedOf(fault, declared));
  if (fault.kind == Value::Kind::kNotNumber && declared <= Table::Declared::kNumber &&
      !ParseDate(fault.text)) {
    // The reader has the more exact words for a unit, or an unclear decimal mark.
    RETURN_IF_ERROR(ReadNumbers(*table_, {row}, *column, problem).status());
  }
  return table_->CellError(row, *column, problem);
}

absl::Status RowExpression::ErrorAt(size_t row, absl::string_view problem) const {
  return Invalid(table_->source(), " line ", table_->line(row), ", ", Quoted(label_), ": ",
                 problem);
}

std::vector<UsedColumn> RowExpression::Columns() const {
  std::vector<UsedColumn> used;
  for (size_t k = 0; k < columns_.size(); ++k) {
    if (columns_[k]) used.push_back({expression_.names[k], *columns_[k]});
    if (predictions_[k] != nullptr)
      std::ranges::copy(predictions_[k]->inputs, std::back_inserter(used));
  }
  return used;
}

}  // namespace flexaladin::client
