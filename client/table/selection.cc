#include "client/table/selection.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "common/family/family.h"
#include "common/job/formula.h"
#include "common/job/parameter_layout.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin::client {

namespace {

// Binds variables, and keeps the first error.
class Binder {
 public:
  Binder(const Table* table, std::string site) : table_(table), site_(std::move(site)) {}

  std::optional<BoundVariable> If(bool wanted, const v1::Variable& variable) {
    if (!wanted) return std::nullopt;
    absl::StatusOr<BoundVariable> bound = Bind(*table_, variable, site_);
    status_.Update(bound.status());
    return bound.ok() ? std::optional(*std::move(bound)) : std::nullopt;
  }

  std::vector<BoundVariable> All(
      const google::protobuf::RepeatedPtrField<v1::Variable>& variables) {
    std::vector<BoundVariable> all;
    for (const v1::Variable& variable : variables) {
      if (std::optional<BoundVariable> bound = If(true, variable)) all.push_back(*std::move(bound));
    }
    return all;
  }

  void LeftSide(const v1::Formula& formula, Selection* selection) {
    selection->outcome = If(formula.has_outcome(), formula.outcome());
    selection->others = If(formula.has_others(), formula.others());
    selection->start = If(formula.has_start(), formula.start());
    selection->time = If(!formula.time().empty(), TimeOf(formula).value_or(v1::Variable()));
  }

  const absl::Status& status() const { return status_; }

 private:
  const Table* table_;
  std::string site_;
  absl::Status status_;
};

ColumnType TypeFor(const v1::Design::Column& column) {
  if (!column.levels().empty()) return ColumnType::kLevels;
  if (column.type() == v1::VALUE_TYPE_DATE) return ColumnType::kDates;
  if (column.type() == v1::VALUE_TYPE_DATE_TIME) return ColumnType::kDateTimes;
  return column.type() == v1::VALUE_TYPE_TIME_OF_DAY ? ColumnType::kTimesOfDay
                                                     : ColumnType::kDigits;
}

enum class Completeness { kComplete, kLacksCell, kMadeMissing };

Completeness CompletenessOf(const Table& table, size_t row,
                            const std::vector<const BoundVariable*>& needed) {
  Completeness found = Completeness::kComplete;
  for (const BoundVariable* bound : needed) {
    if (!bound->IsMissing(table, row)) continue;
    if (!bound->derived || bound->derived->LacksCell(row)) return Completeness::kLacksCell;
    found = Completeness::kMadeMissing;
  }
  return found;
}

}  // namespace

std::vector<const BoundVariable*> Selection::Needed() const {
  std::vector<const BoundVariable*> needed;
  for (const auto* single : {&outcome, &others, &start, &time, &weights, &cluster, &group}) {
    if (*single) needed.push_back(&**single);
  }
  for (const auto* list : {&offsets, &strata, &terms.variables}) {
    if (list == &terms.variables && terms_have_gaps) continue;
    for (const BoundVariable& bound : *list) needed.push_back(&bound);
  }
  return needed;
}

std::vector<UsedColumn> Selection::Columns() const {
  std::vector<UsedColumn> columns;
  const auto add = [&](const BoundVariable& bound) {
    std::ranges::move(bound.Columns(), std::back_inserter(columns));
  };
  for (const BoundVariable* bound : Needed()) add(*bound);
  if (terms_have_gaps) std::ranges::for_each(terms.variables, add);
  if (subset) add(*subset);
  return columns;
}

absl::StatusOr<Selection> SelectForFitting(const Table& table, const v1::TableTask& task,
                                           const std::string& site) {
  const v1::Formula& formula = task.formula();
  const Family& family = FamilyOf(task);
  Binder bind(&table, site);
  Selection selection;
  bind.LeftSide(formula, &selection);
  selection.offsets = bind.All(formula.offsets());
  selection.strata = bind.All(formula.strata());
  selection.group = bind.If(formula.has_group(), formula.group());
  selection.cluster = bind.If(task.has_cluster(), task.cluster());
  selection.weights = bind.If(task.has_weights(), task.weights());
  // Only an expression can say whether a row is in the subset.
  v1::Variable subset = MakeVariable(Label(task.subset()), v1::Variable::TRANSFORM_EXPRESSION);
  subset.set_definition(task.subset().definition());
  selection.subset = bind.If(task.has_subset(), subset);
  RETURN_IF_ERROR(bind.status());
  ASSIGN_OR_RETURN(selection.terms, ExpandTerms(table, task, site));
  selection.terms_have_gaps = family.outcome == Family::Outcome::kGroup || task.impute() > 0;
  const bool curves = !family.has_parameters() && !selection.terms_have_gaps;
  selection.types.assign(selection.terms.variables.size(),
                         curves ? ColumnType::kLevels : ColumnType::kDetect);
  return selection;
}

absl::StatusOr<Selection> SelectLike(const Table& table, const v1::TableTask& task,
                                     const v1::Design& design, bool with_outcome,
                                     const std::string& site) {
  Binder bind(&table, site);
  Selection selection;
  if (with_outcome) {
    bind.LeftSide(task.formula(), &selection);
    Binder if_there(&table, "");
    selection.strata = if_there.All(task.formula().strata());
    selection.subset = if_there.If(IsDerived(task.subset()), task.subset());
    selection.weights = if_there.If(task.has_weights() && HasShares(task, design), task.weights());
  }
  selection.offsets = bind.All(task.formula().offsets());
  RETURN_IF_ERROR(bind.status());
  for (const v1::Design::Column& column : design.variables()) {
    ASSIGN_OR_RETURN(selection.terms.variables.emplace_back(),
                     Bind(table, column.variable(), site));
    selection.types.push_back(TypeFor(column));
  }
  return selection;
}

absl::StatusOr<RowChoice> ChooseRows(const Table& table, const Selection& selection) {
  std::vector<const BoundVariable*> needed = selection.Needed();
  std::erase_if(needed, [&](const BoundVariable* bound) {
    return !bound->derived && table.notes().columns[bound->column].missing.empty();
  });
  RowChoice choice;
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!selection.eligible.empty() && !selection.eligible[row]) continue;
    const Value inside =
        selection.subset ? AsTruth(selection.subset->derived->At(row)) : Value::Truth(true);
    if (inside.faulty()) return selection.subset->derived->FaultAt(row, inside);
    if (inside.missing() || inside.number == 0) {
      if (inside.missing()) choice.incomplete.push_back(row);
      if (choice.set_aside < kLeastCell &&
          CompletenessOf(table, row, needed) == Completeness::kComplete)
        ++choice.set_aside;
      continue;
    }
    const Completeness completeness = CompletenessOf(table, row, needed);
    (completeness == Completeness::kComplete ? choice.rows : choice.incomplete).push_back(row);
    if (completeness == Completeness::kMadeMissing) ++choice.made_missing;
  }
  return choice;
}

}  // namespace flexaladin::client
