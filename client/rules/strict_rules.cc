#include "client/rules/strict_rules.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>
#include <vector>

#include "client/agent/site_errors.h"
#include "client/models/encoding.h"
#include "client/models/risk_sets.h"
#include "client/rules/overlaps.h"
#include "client/rules/row_weights.h"
#include "client/rules/singling_out.h"
#include "client/rules/small_cells.h"
#include "common/family/family.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

constexpr size_t kMostStrictLevels = 40;
constexpr double kMostParametersPerRow = 0.33;

absl::Status SmallCell(absl::string_view name) {
  return RefuseStrictly(
      Quoted(name), ": one of its cells has fewer than ", kLeastCell,
      " rows; coarsen it, by joining levels with ifelse() or cut(), or leave it out");
}

absl::Status TooFewRows() { return RefuseStrictly("sums over fewer than ", kLeastCell, " rows"); }

absl::Status RefuseIfFound(const absl::StatusOr<std::optional<std::string>>& term) {
  if (!term.ok()) return RefuseStrictly(term.status().message());
  if (!*term) return absl::OkStatus();
  return RefuseStrictly(Quoted(**term), ": alone or with the model's other columns, it sets fewer ",
                        "than ", kLeastCell,
                        " rows apart; coarsen it, as with pmin() or cut(), or leave it out");
}

absl::Status CheckNoRowStandsOut(const Frame& frame) {
  if (const std::optional<std::string> name = FindSmallCell(frame)) return SmallCell(*name);
  return frame.size() < kLeastCell ? TooFewRows() : RefuseIfFound(FindSinglingOut(frame));
}

// The frame was judged by the formula's terms, so a design may multiply nothing else.
absl::Status CheckWithinTerms(const Frame& frame, const v1::Design& design) {
  if (!std::holds_alternative<Table>(*frame.data)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::vector<size_t> places, MatchVariables(frame, design));
  for (const v1::Design::Feature& feature : design.features()) {
    std::multiset<size_t> parts;
    for (const v1::Design::Part& part : feature.parts())
      parts.insert(part.variable() < places.size() ? places[part.variable()] : SIZE_MAX);
    const auto holds_parts = [&](const auto& term) { return std::ranges::includes(term, parts); };
    if (!parts.empty() && std::ranges::none_of(frame.terms, holds_parts))
      return RefuseStrictly(Quoted(feature.name()), ": it is no part of the formula");
  }
  return absl::OkStatus();
}

// A Cox model's sums hold only the rows that are at risk at some event.
absl::Status CheckRowsAtRisk(const Frame& frame, const v1::TableTask& task,
                             const v1::Design& design) {
  ASSIGN_OR_RETURN(const Vector levels, EncodeOutcome(frame, task, design));
  const Vector event = EventsIn(levels, design);
  std::set<Index> at_risk;
  for (const RiskSets& sets : FindRiskSets({frame.time, frame.start, frame.strata}, event)) {
    for (const RiskSets::Moment& moment : sets.moments)
      at_risk.insert(moment.dying.begin(), moment.dying.end());
    for (const RiskSets::Span& span : sets.spans) at_risk.insert(span.row);
  }
  if (at_risk.empty() || std::ssize(at_risk) == frame.size()) return absl::OkStatus();
  return CheckNoRowStandsOut(frame.Select({at_risk.begin(), at_risk.end()}));
}

// A spline is flat or straight beyond a knot, so that its columns can set the rows there apart.
absl::Status CheckSplines(const Frame& frame, const v1::Design& design) {
  const auto has_knots = [](const v1::Design::Column& column) { return !column.knots().empty(); };
  if (std::ranges::none_of(design.variables(), has_knots)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const Matrix features, EncodeDensely(frame, design));
  Frame expanded = frame;
  expanded.variables.clear();
  expanded.terms.clear();
  for (int j = 0; j < design.features_size(); ++j) {
    expanded.terms.push_back({static_cast<uint32_t>(j)});
    expanded.variables.push_back({MakeVariable(design.features(j).name()), features.row(j)});
  }
  return RefuseIfFound(FindSinglingOut(expanded));
}

// Sums of squares over a few sets of rows give each set's own sums away. Among many sets they do
// not, just as those of the rows do not.
absl::Status CheckSets(const std::vector<int>& labels, const char* what, int64_t parameters) {
  std::vector<int> sizes(CountOf(labels));
  for (const int label : labels) ++sizes[label];
  if (std::ranges::none_of(sizes, IsFew) ||
      static_cast<double>(parameters) <=
          kMostParametersPerRow * static_cast<double>(sizes.size())) {
    return absl::OkStatus();
  }
  return RefuseStrictly(what, " of fewer than ", kLeastCell, " rows, among so few of them");
}

absl::Status CheckRegression(const Frame& frame) {
  RETURN_IF_ERROR(CheckNoRowStandsOut(frame));
  return RefuseIfFound(FindSmallOverlap(frame));
}

// Whether the expression only puts a column's levels in order, as relevel(factor(a), "b") does.
bool OnlyOrdersLevels(const Expression& expression) {
  const Operation& root = expression.root;
  return root.code == Operation::Code::kFactor && root.operands.size() == 1 &&
         root.operands[0].code == Operation::Code::kColumn;
}

// The numbers of one group that leave as sums, and that an expression gave, read or weighted. A
// missing one adds nothing to a sum about the mean, and so counts as that.
Frame SummedNumbers(const Frame& group) {
  std::set<size_t> read;
  for (const Column& column : group.variables) {
    if (!column.derived || !column.numeric()) continue;
    for (const UsedColumn& used : column.derived->Columns()) read.insert(used.column);
  }
  Frame summed{.data = group.data, .rows = group.rows, .weights = group.weights};
  for (const Column& column : group.variables) {
    const auto index = std::get<Table>(*group.data).FindColumn(column.variable.column());
    const bool computed =
        column.derived || group.weights.size() > 0 || (index.ok() && read.contains(*index));
    if (!column.numeric() || !computed) continue;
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

absl::Status CheckFrameStrictly(const Frame& frame, const v1::TableTask& task) {
  if (IsFew(frame.set_aside) || IsFew(CountLightRows(frame.weights)))
    return RefuseStrictly("a subset or weights that leave out fewer than ", kLeastCell, " rows");
  if (IsFew(frame.made_missing))
    return RefuseStrictly("an expression that leaves out fewer than ", kLeastCell,
                          " rows as missing");
  for (const Column* column : frame.OutcomeAndVariables()) {
    if (column->spellings.size() <= kMostStrictLevels) continue;
    return RefuseStrictly("column ", Quoted(column->variable.column()), ": it has over ",
                          kMostStrictLevels, " levels");
  }
  if (FamilyOf(task).has_parameters()) return CheckRegression(frame);
  return frame.size() < kLeastCell ? TooFewRows() : RefuseIfFound(FindSinglingOutInSummary(frame));
}

absl::Status CheckGapsStrictly(const Frame& frame, const Frame& filled, const v1::TableTask& task) {
  for (const Column& column : frame.variables) {
    std::vector<Index> present;
    for (Index i = 0; i < frame.size(); ++i) {
      if (!column.IsMissing(i)) present.push_back(i);
    }
    if (IsFew(frame.size() - std::ssize(present)))
      return RefuseStrictly(Quoted(column.variable.column()), ": it is missing in fewer than ",
                            kLeastCell, " rows, which imputing it would set apart");
    if (!present.empty() && std::ssize(present) < frame.size())
      RETURN_IF_ERROR(CheckFrameStrictly(filled.Select(present), task));
  }
  return absl::OkStatus();
}

absl::Status CheckDesignStrictly(const Frame& frame, const v1::TableTask& task,
                                 const v1::Design& design, int64_t parameters) {
  if (static_cast<double>(parameters) > kMostParametersPerRow * static_cast<double>(frame.size())) {
    return RefuseStrictly("a model with ", parameters, " parameters for ", frame.size(),
                          " rows: the most is ", kMostParametersPerRow, " of the rows");
  }
  RETURN_IF_ERROR(CheckWithinTerms(frame, design));
  RETURN_IF_ERROR(CheckSplines(frame, design));
  RETURN_IF_ERROR(CheckSets(frame.clusters, "a cluster", parameters));
  RETURN_IF_ERROR(CheckSets(frame.groups, "a random intercept's group", parameters));
  RETURN_IF_ERROR(CheckSets(frame.strata, "a stratum", parameters));
  RETURN_IF_ERROR(CheckWithinSets(frame, frame.clusters, "a cluster"));
  RETURN_IF_ERROR(CheckWithinSets(frame, frame.groups, "a random intercept's group"));
  return frame.time.size() > 0 && !task.common_baseline() ? CheckRowsAtRisk(frame, task, design)
                                                          : absl::OkStatus();
}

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
  const bool has_groups = frame.outcome && frame.time.size() == 0;
  for (Index i = 0; i < frame.size(); ++i)
    groups[has_groups ? frame.outcome->codes[i] : 0].push_back(i);
  for (const auto& [code, rows] : groups) {
    const Frame summed = SummedNumbers(frame.Select(rows));
    // The sums of a group of one or two rows are withheld.
    if (summed.weights.size() > 0 ? summed.size() < kLeastCell : summed.variables.size() < 2)
      continue;
    ASSIGN_OR_RETURN(std::optional<std::string> term, FindSinglingOut(summed));
    if (term) return term;
  }
  return std::nullopt;
}

}  // namespace flexaladin::client
