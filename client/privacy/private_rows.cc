#include "client/privacy/private_rows.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "client/table/selection.h"
#include "common/job/variable.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// NaN unless the row has a number.
double NumberAt(const Table& table, size_t row, const BoundVariable& bound) {
  const Value value = AsNumberOrDigits(bound.At(table, row));
  if (!value.known()) return NAN;
  return bound.variable.transform() == v1::Variable::TRANSFORM_LOG ? std::log(value.number)
                                                                   : value.number;
}

// NaN unless the row has one of the column's levels.
double LevelAt(const Table& table, size_t row, const BoundVariable& bound,
               const v1::Design::Column& column) {
  const Value value = bound.At(table, row);
  if (!value.known()) return NAN;
  const auto found = std::ranges::find(column.levels(), Spell(value), &v1::Design::Level::name);
  return found == column.levels().end() ? NAN
                                        : static_cast<double>(found - column.levels().begin());
}

// For an outcome whose levels the formula does not list: whether it is the --event, or else true.
double EventAt(const Table& table, size_t row, const BoundVariable& bound,
               const std::string& event) {
  const Value value = bound.At(table, row);
  if (!value.known()) return NAN;
  if (event.empty()) return AsTruth(value).known() ? AsTruth(value).number : NAN;
  const std::optional<double> code = ParseNumber(event);
  return Spell(value) == event || value.text == event ||
                 (code && NumberAt(table, row, bound) == *code)
             ? 1
             : 0;
}

bool ListsLevels(const v1::Variable& variable) {
  const Operation root = RootOf(variable);
  return root.type == Operation::Type::kTruth || !root.labels.empty();
}

}  // namespace

absl::StatusOr<PrivateRows> ReadPrivateRows(const Table& table, const v1::TableTask& task,
                                            const DeclaredDesign& declared,
                                            const std::string& site) {
  const v1::Design& design = declared.design;
  ASSIGN_OR_RETURN(Selection selection, SelectForFitting(table, task, site));
  selection.terms.variables.clear();
  for (const v1::Design::Column& column : design.variables()) {
    ASSIGN_OR_RETURN(selection.terms.variables.emplace_back(),
                     Bind(table, column.variable(), site));
  }
  std::vector<size_t> columns;
  for (const UsedColumn& used : selection.Columns()) columns.push_back(used.column);
  RETURN_IF_ERROR(table.Load(std::move(columns)));

  const bool has_levels = ListsLevels(task.formula().outcome());
  const auto outcome_at = [&](size_t row) -> double {
    if (!selection.outcome) return 0;
    if (has_levels && !design.outcome().levels().empty())
      return LevelAt(table, row, *selection.outcome, design.outcome());
    if (FamilyOf(task).has_event()) return EventAt(table, row, *selection.outcome, task.event());
    return declared.outcome.Clip(NumberAt(table, row, *selection.outcome));
  };
  const auto all = static_cast<Index>(table.rows());
  PrivateRows rows{Matrix(design.variables_size(), all), Vector(all), Vector(all), Vector(all)};
  Index kept = 0;
  for (size_t row = 0; row < table.rows(); ++row) {
    const Value inside =
        selection.subset ? AsTruth(selection.subset->At(table, row)) : Value::Truth(true);
    if (!inside.known() || inside.number == 0) continue;
    for (int k = 0; k < design.variables_size(); ++k) {
      const BoundVariable& bound = selection.terms.variables[k];
      rows.variables(k, kept) = design.variables(k).levels().empty()
                                    ? declared.ranges[k].Clip(NumberAt(table, row, bound))
                                    : LevelAt(table, row, bound, design.variables(k));
    }
    rows.outcome[kept] = outcome_at(row);
    rows.time[kept] = selection.time ? NumberAt(table, row, *selection.time) : 0;
    rows.offset[kept] = 0;
    for (size_t k = 0; k < declared.offsets.size(); ++k)
      rows.offset[kept] += declared.offsets[k].Clip(NumberAt(table, row, selection.offsets[k]));
    const bool usable = !std::isnan(rows.outcome[kept] + rows.offset[kept]) &&
                        rows.time[kept] >= 0 &&
                        (selection.terms_have_gaps || !rows.variables.col(kept).hasNaN());
    if (usable) ++kept;
    if (!usable) ++rows.dropped;
  }
  rows.variables.conservativeResize(Eigen::NoChange, kept);
  for (Vector* numbers : {&rows.outcome, &rows.offset, &rows.time})
    numbers->conservativeResize(kept);
  return rows;
}

}  // namespace flexaladin::client
