#include "client/rules/site_rules.h"

#include <algorithm>
#include <set>

#include "client/agent/site_errors.h"
#include "client/rules/identifiers.h"
#include "client/rules/small_cells.h"
#include "client/rules/strict_rules.h"
#include "client/rules/whole_columns.h"
#include "common/family/family.h"
#include "common/job/table_task.h"
#include "common/job/variable.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

absl::Status CheckLevelLengths(const Frame& frame, const Column& column) {
  for (Index i = 0; i < std::ssize(column.codes); ++i) {
    if (!column.IsMissing(i) && column.spellings[column.codes[i]].size() > kMaxLevelBytes) {
      return frame.CellError(i, column,
                             absl::StrCat("a level is over ", kMaxLevelBytes, " bytes long"));
    }
  }
  return absl::OkStatus();
}

// With a subset, how few rows are left could be the answer to a question about one of them.
absl::Status CheckRowCount(const Frame& frame, const v1::TableTask& task, int min_rows) {
  const std::string& source = SourceOf(*frame.data);
  const std::string usable = Counted(frame.rows.size(), "usable row");
  if (frame.size() < min_rows && RevisionFor(task) == 0)
    return Refusal(source, " has ", usable, ", fewer than the site's --min-rows ", min_rows);
  if (frame.size() < std::max(min_rows, 1)) {
    return WithPrivateDetail(
        Refusal(source, " has fewer usable rows than the site's --min-rows ", min_rows),
        "it has " + usable);
  }
  for (const Column& column : frame.variables) {
    // Only a table keeps the rows that an expression makes missing.
    Index present = 0;
    for (Index i = 0; column.derived && i < frame.size(); ++i)
      present += column.IsMissing(i) ? 0 : 1;
    if (present > 0 && present < min_rows && CountMadeMissing(frame, column) > 0) {
      return Refusal(Quoted(column.variable.column()),
                     " has a value in fewer rows than the site's --min-rows ", min_rows);
    }
  }
  if (frame.size() - CountLightRows(frame.weights) >= min_rows) return absl::OkStatus();
  return Refusal("the weights leave nearly all of ", source,
                 " to fewer rows than the site's --min-rows ", min_rows);
}

// An expression can make a term of one row, which is a subset by another name.
absl::Status CheckDerivedCells(const Frame& frame, int min_rows) {
  for (const Column* column : frame.OutcomeAndVariables()) {
    if (column->derived && HasSmallCell(*column))
      return Refusal(Quoted(column->variable.column()),
                     " sets apart fewer rows than the site's --min-rows ", min_rows);
  }
  return absl::OkStatus();
}

// A subset may name sites, since the masks then need rows at three of them.
absl::Status CheckSiteIsNotPicked(const Frame& frame, v1::TableTask task) {
  const Table* const table = std::get_if<Table>(frame.data);
  task.clear_subset();
  for (const v1::Variable& variable : VariablesOf(task)) {
    for (const std::string& name : ExpressionOf(variable).value_or(Expression()).names) {
      if (table != nullptr && RowExpression::IsSiteName(*table, name, "any"))
        return RefuseStrictly(
            Quoted(Label(variable)),
            ": it would give one site's own sums, and the site has --require-secure-aggregation");
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status SiteRules::CheckColumns(const Table& table,
                                     const std::vector<std::string>& used) const {
  if (allowed_columns.empty()) return absl::OkStatus();
  // Each name allows one column, though others may be spelt much like it.
  std::set<size_t> allowed;
  for (const std::string& name : allowed_columns) {
    if (const absl::StatusOr<size_t> column = table.FindColumn(name); column.ok())
      allowed.insert(*column);
  }
  for (const std::string& name : used) {
    ASSIGN_OR_RETURN(const size_t column, table.FindColumn(name));
    if (!allowed.contains(column))
      return Refusal("the site's --allow-columns does not list column ", Quoted(name));
  }
  return absl::OkStatus();
}

absl::Status SiteRules::CheckMemory(double bytes) const {
  if (bytes <= max_memory) {
    if (!reserve_memory || reserve_memory(bytes)) return absl::OkStatus();
    return WithCause(Failed("other analyses take up its --max-memory"), v1::Failure::CAUSE_BUSY);
  }
  return Refusal("the model needs about ", BriefBytes(bytes),
                 " of memory, and the site's --max-memory is ", BriefBytes(max_memory),
                 "; use fewer columns, levels or products");
}

absl::Status SiteRules::CheckFrame(const Frame& frame, const v1::TableTask& task) const {
  RETURN_IF_ERROR(CheckRowCount(frame, task, min_rows));
  for (const Column* column : frame.OutcomeAndVariables()) {
    RETURN_IF_ERROR(CheckNotIdentifier(frame, *column));
    RETURN_IF_ERROR(CheckLevelLengths(frame, *column));
  }
  if (!strict)
    return least_group >= kLeastCell && FamilyOf(task).has_parameters()
               ? CheckDerivedCells(frame, least_group)
               : absl::OkStatus();
  if (masks_required) RETURN_IF_ERROR(CheckSiteIsNotPicked(frame, task));
  return CheckFrameStrictly(frame, task);
}

absl::Status SiteRules::CheckDesign(const Frame& frame, const v1::TableTask& task,
                                    const v1::Design& design, int64_t parameters) const {
  return strict ? CheckDesignStrictly(frame, task, design, parameters) : absl::OkStatus();
}

void SiteRules::Withhold(const Table& table, const v1::TableTask& task,
                         v1::Reading* reading) const {
  for (v1::Reading::Column& column : *reading->mutable_columns())
    WithholdLabels(table, *this, &column);
  auto& missing = *reading->mutable_missing();
  const auto small = [&](const v1::Reading::Missing& each) {
    // A table's totals could give away a count that it withholds in one group.
    return strict &&
           (each.cells() < kLeastCell || FamilyOf(task).outcome == Family::Outcome::kGroup);
  };
  missing.erase(std::remove_if(missing.begin(), missing.end(), small), missing.end());
}

}  // namespace flexaladin::client
