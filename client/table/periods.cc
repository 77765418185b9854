#include "client/table/periods.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

#include "common/job/derived.h"
#include "common/job/time_steps.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// Reads a column again in some of the frame's rows, if it depends on the period.
absl::Status SetPeriod(const Frame& frame, const std::vector<Index>& places, int period,
                       const std::string& site, Column* column) {
  const auto replace = [&](const std::string& name) -> std::optional<Syntax> {
    if (name != kPeriodColumn) return std::nullopt;
    return Syntax{.kind = Syntax::Kind::kNumber, .number = static_cast<double>(period)};
  };
  ASSIGN_OR_RETURN(const v1::Variable variable, WithColumnsReplaced(column->variable, replace));
  if (variable.definition() == column->variable.definition()) return absl::OkStatus();
  const auto& table = std::get<Table>(*frame.data);
  ASSIGN_OR_RETURN(const BoundVariable bound, Bind(table, variable, site));
  std::vector<size_t> rows;
  for (const Index i : places) {
    rows.push_back(frame.rows[i]);
    if (bound.IsMissing(table, rows.back()))
      return ValueError(table, rows.back(), bound,
                        "it is missing in a later period; leave such rows out with --subset");
  }
  ASSIGN_OR_RETURN(const Column own,
                   ReadColumn(table, rows, bound,
                              column->numeric() ? ColumnType::kNumbers : ColumnType::kLevels));
  column->labels.insert(own.labels.begin(), own.labels.end());
  for (size_t k = 0; k < places.size(); ++k) {
    if (column->numeric()) {
      column->numbers[places[k]] = own.numbers[static_cast<Index>(k)];
      continue;
    }
    const std::string& spelling = own.spellings[own.codes[k]];
    column->codes[places[k]] = static_cast<int>(std::ranges::find(column->spellings, spelling) -
                                                column->spellings.begin());
    if (column->codes[places[k]] == std::ssize(column->spellings))
      column->spellings.push_back(spelling);
  }
  return absl::OkStatus();
}

// A level of the first period may be left without a row.
void DropEmptyLevels(Column* column) {
  const Column before = *column;
  column->codes.clear();
  column->spellings.clear();
  std::vector<size_t> rows(before.codes.size());
  std::iota(rows.begin(), rows.end(), 0);
  SetLevels(
      rows, [&](size_t i) { return before.spellings[before.codes[i]]; }, column);
}

}  // namespace

absl::StatusOr<Frame> SplitIntoPeriods(const Frame& frame, const v1::TableTask& task,
                                       const std::string& site,
                                       const std::function<absl::Status(const Frame&)>& check) {
  // Before every time, for a row without a start.
  const double origin = std::min(0.0, frame.time.minCoeff()) - std::max(1.0, task.time_step());
  std::vector<double> ends = {std::numeric_limits<double>::lowest()};
  for (const double cut : task.split_at())
    ends.push_back(task.time_step() > 0 ? StepOf(cut, task) * task.time_step() : cut);
  ends.push_back(INFINITY);

  std::vector<Index> sources;
  std::vector<double> starts;
  std::vector<double> stops;
  std::vector<std::vector<Index>> periods(ends.size() - 1);
  for (size_t period = 0; period < periods.size(); ++period) {
    for (Index i = 0; i < frame.size(); ++i) {
      const double start = std::max(ends[period], frame.start.size() > 0 ? frame.start[i] : origin);
      const double stop = std::min(ends[period + 1], frame.time[i]);
      if (start >= stop) continue;
      periods[period].push_back(std::ssize(sources));
      sources.push_back(i);
      starts.push_back(start);
      stops.push_back(stop);
    }
  }
  Frame split = frame.Select(sources);
  for (Index i = 0; i < split.size(); ++i)
    split.goes_on.push_back(stops[i] < split.time[i] ? 1 : 0);
  split.start = Eigen::Map<const Vector>(starts.data(), split.size());
  split.time = Eigen::Map<const Vector>(stops.data(), split.size());
  if (split.clusters.empty()) split.clusters.assign(sources.begin(), sources.end());

  for (int period = 1; period < std::ssize(periods); ++period) {
    for (std::vector<Column>* columns : {&split.variables, &split.offsets}) {
      for (Column& column : *columns)
        RETURN_IF_ERROR(SetPeriod(split, periods[period], period + 1, site, &column));
    }
  }
  std::ranges::for_each(split.variables, [](Column& column) { DropEmptyLevels(&column); });
  split.offset.setZero();
  for (const Column& offset : split.offsets) split.offset += offset.numbers;
  for (const std::vector<Index>& rows : periods) {
    if (!rows.empty()) RETURN_IF_ERROR(check(split.Select(rows)));
  }
  return split;
}

}  // namespace flexaladin::client
