#include "client/rules/summary_rules.h"

#include <cmath>
#include <cstdint>
#include <map>
#include <numeric>
#include <set>
#include <vector>

#include "client/rules/singling_out.h"
#include "client/rules/small_cells.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"

namespace flexaladin::client {

namespace {

// Whether the expression only puts a column's levels in order, as relevel(factor(a), "b") does.
bool OnlyOrdersLevels(const Expression& expression) {
  const Operation& root = expression.root;
  return root.code == Operation::Code::kFactor && root.operands.size() == 1 &&
         root.operands[0].code == Operation::Code::kColumn;
}

// The numbers of one group that leave as sums, and that an expression gave or read. A missing one
// adds nothing to a sum about the mean, and so counts as that.
Frame SummedNumbers(const Frame& group) {
  std::set<size_t> read;
  for (const Column& column : group.variables) {
    if (!column.derived || !column.numeric()) continue;
    for (const UsedColumn& used : column.derived->Columns()) read.insert(used.column);
  }
  Frame summed{.data = group.data, .rows = group.rows};
  for (const Column& column : group.variables) {
    const auto index = std::get<Table>(*group.data).FindColumn(column.variable.column());
    if (!column.numeric() || !(column.derived || (index.ok() && read.contains(*index)))) continue;
    std::vector<double> present(column.numbers.begin(), column.numbers.end());
    std::erase_if(present, [](double value) { return std::isnan(value); });
    if (present.empty() || MomentsSingleOut(present)) continue;
    const double mean =
        std::accumulate(present.begin(), present.end(), 0.0) / static_cast<double>(present.size());
    summed.terms.push_back({static_cast<uint32_t>(summed.variables.size())});
    summed.variables.push_back(
        {column.variable, column.numbers.array().isNaN().select(mean, column.numbers)});
  }
  return summed;
}

}  // namespace

Index CountMadeMissing(const Frame& frame, const Column& column) {
  if (!column.derived) return 0;
  Index count = 0;
  for (Index i = 0; i < frame.size(); ++i) {
    if (column.IsMissing(i) && !column.derived->LacksCell(frame.rows[i])) ++count;
  }
  return count;
}

absl::StatusOr<std::optional<std::string>> FindSinglingOutInSummary(const Frame& frame) {
  for (const Column* column : frame.OutcomeAndVariables()) {
    if (!column->derived || OnlyOrdersLevels(column->derived->expression())) continue;
    if (HasSmallCell(*column) || IsFew(CountMadeMissing(frame, *column)))
      return column->variable.column();
  }

  std::map<int, std::vector<Index>> groups;
  for (Index i = 0; i < frame.size(); ++i)
    groups[frame.outcome ? frame.outcome->codes[i] : 0].push_back(i);
  for (const auto& [code, rows] : groups) {
    const Frame summed = SummedNumbers(frame.Select(rows));
    if (summed.variables.size() < 2) continue;
    ASSIGN_OR_RETURN(std::optional<std::string> term, FindSinglingOut(summed));
    if (term) return term;
  }
  return std::nullopt;
}

}  // namespace flexaladin::client
