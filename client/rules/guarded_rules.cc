#include "client/rules/guarded_rules.h"

#include <map>
#include <vector>

#include "client/agent/site_errors.h"
#include "client/models/encoding.h"
#include "client/rules/answered_rows.h"
#include "client/rules/plain_arithmetic.h"
#include "client/rules/row_weights.h"
#include "client/rules/singling_out.h"
#include "common/job/parameter_layout.h"
#include "common/job/table_task.h"
#include "common/job/variable.h"
#include "common/statistic/withholding.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

template <typename... Parts>
absl::Status RefuseGuarded(const Parts&... parts) {
  return Refusal("the site's --disclosure guarded refuses ", parts...);
}

// The profile's sums are unweighted, and all others weighted.
absl::Status AddBothWays(const Frame& frame, const Vector& column, const RowWeightSink& sink) {
  if (frame.weights.size() > 0) RETURN_IF_ERROR(sink(frame, column.cwiseProduct(frame.weights)));
  return sink(frame, column);
}

absl::Status AddTermsOf(const Frame& frame, const RowWeightSink& sink) {
  return ForEachColumn(frame, [&](const Vector& column, const std::string& /*term*/) {
    return AddBothWays(frame, column, sink);
  });
}

bool OffersScores(const v1::TableTask& task, const v1::Profile& profile) {
  return std::ranges::any_of(profile.statistics(), [&](const std::string& name) {
    return std::ranges::count(FindStatistic(name)->ArraysIn(task),
                              DeclaredArray::RowWeights::kScores, &DeclaredArray::weights) > 0;
  });
}

absl::Status AddModel(const Frame& frame, bool scores, const RowWeightSink& sink) {
  RETURN_IF_ERROR(AddTermsOf(frame, sink));
  if (scores && frame.clusters.empty()) RETURN_IF_ERROR(AddTermsOf(PairsOfCategories(frame), sink));
  for (const std::vector<int>* labels : {&frame.clusters, &frame.groups}) {
    for (const std::vector<Index>& rows : FewSets(*labels))
      RETURN_IF_ERROR(AddTermsOf(frame.Select(rows), sink));
  }
  return absl::OkStatus();
}

// The sets of rows with the same codes, except those that strict rules withhold or count as
// missing.
std::vector<std::vector<Index>> ShownCells(const std::vector<const Column*>& columns, Index rows) {
  std::map<std::vector<int>, std::vector<Index>> cells;
  for (Index i = 0; i < rows; ++i) {
    std::vector<int> codes;
    codes.reserve(columns.size());
    for (const Column* column : columns) codes.push_back(column->codes[i]);
    cells[std::ranges::count(codes, -1) > 0 ? std::vector{-1} : codes].push_back(i);
  }
  Vector sizes(cells.size());
  for (Index k = 0; const auto& [codes, members] : cells)
    sizes[k++] = static_cast<double>(members.size());
  const std::vector<bool> withheld = CountsToWithhold(sizes);
  std::vector<std::vector<Index>> shown;
  for (size_t k = 0; auto& [codes, members] : cells) {
    if (!withheld[k++] && codes != std::vector{-1}) shown.push_back(std::move(members));
  }
  return shown;
}

// One variable of a table or a curve, within one group. A missing number adds 0 to a sum.
absl::Status AddSummarised(const Frame& group, const Column& column, const RowWeightSink& sink) {
  if (column.numeric()) {
    std::vector<double> present(column.numbers.begin(), column.numbers.end());
    std::erase_if(present, [](double value) { return std::isnan(value); });
    if (MomentsSingleOut(present)) return absl::OkStatus();
    return AddBothWays(group, column.numbers.array().isNaN().select(0, column.numbers), sink);
  }
  for (const std::vector<Index>& rows : ShownCells({&column}, group.size())) {
    Vector indicator = Vector::Zero(group.size());
    indicator(rows).setOnes();
    RETURN_IF_ERROR(AddBothWays(group, indicator, sink));
  }
  return absl::OkStatus();
}

absl::Status AddSummary(const Frame& frame, const RowWeightSink& sink) {
  const bool curves = frame.time.size() > 0;
  std::vector<const Column*> grouping = frame.OutcomeAndVariables();
  if (curves) grouping.erase(grouping.begin());
  if (!curves) grouping.resize(frame.outcome ? 1 : 0);
  RETURN_IF_ERROR(sink(frame, Vector::Ones(frame.size())));
  for (const std::vector<Index>& rows : ShownCells(grouping, frame.size())) {
    const Frame group = frame.Select(rows);
    RETURN_IF_ERROR(AddBothWays(group, Vector::Ones(group.size()), sink));
    const std::vector<Column> summarised =
        curves ? std::vector{*group.outcome, Column{.numbers = group.time}} : group.variables;
    for (const Column& column : summarised) RETURN_IF_ERROR(AddSummarised(group, column, sink));
  }
  return absl::OkStatus();
}

absl::Status Remember(const Frame& frame, const RowWeightSource& source, const SiteRules& rules) {
  const Table* const table = std::get_if<Table>(frame.data);
  return table != nullptr ? rules.answered->Add(*table, source, rules)
                          : RefuseGuarded("labelled samples, whose rows it cannot tell apart");
}

}  // namespace

absl::Status CheckTaskIsGuarded(const v1::TableTask& task) {
  if (task.common_baseline() || !task.split_at().empty() || task.impute() > 0 ||
      (task.has_weights() && task.time_step() > 0 && !FamilyOf(task).has_parameters()))
    return RefuseGuarded(
        "a common baseline, weighted curves, --split-at and --impute, whose sums are over too many "
        "sets of rows");
  for (const v1::Variable& variable : VariablesOf(task)) {
    if (!IsDerived(variable) || HasPlainArithmetic(variable)) continue;
    return RefuseGuarded(
        Quoted(Label(variable)),
        ": its arithmetic could hide one row's value in the decimals of a sum; a number may be a "
        "smooth function of one column, a sum or a product of columns, or a condition");
  }
  for (const v1::EarlierModel& earlier : task.earlier())
    RETURN_IF_ERROR(CheckTaskIsGuarded(earlier.task()));
  return absl::OkStatus();
}

absl::Status RememberFrame(const Frame& frame, const v1::TableTask& task,
                           const v1::Profile& profile, const SiteRules& rules) {
  const auto source = [&](const RowWeightSink& sink) {
    return FamilyOf(task).has_parameters() ? AddModel(frame, OffersScores(task, profile), sink)
                                           : AddSummary(frame, sink);
  };
  return Remember(frame, source, rules);
}

absl::Status RememberSplines(const Frame& frame, const v1::Design& design, const SiteRules& rules) {
  if (std::ranges::all_of(design.variables(),
                          [](const auto& each) { return each.knots().empty(); }))
    return absl::OkStatus();
  ASSIGN_OR_RETURN(const Matrix features, EncodeDensely(frame, design));
  const auto source = [&](const RowWeightSink& sink) {
    for (const auto feature : features.rowwise())
      RETURN_IF_ERROR(AddBothWays(frame, feature, sink));
    return absl::OkStatus();
  };
  return Remember(frame, source, rules);
}

}  // namespace flexaladin::client
