#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/table/column.h"
#include "client/table/dataset.h"
#include "client/table/selection.h"

namespace flexaladin::client {

// The part of a dataset that an analysis uses: its rows, with typed columns. It borrows the
// dataset.
struct Frame {
  Index size() const { return std::ssize(rows); }

  // An error about the value of `column` in the frame's row `row`.
  absl::Status CellError(Index row, const Column& column, absl::string_view problem) const;

  // A copy of a table's frame with only these rows. A level may be left without any.
  Frame Select(const std::vector<Index>& kept) const;

  // The columns whose levels' names leave the site.
  std::vector<const Column*> OutcomeAndVariables() const;

  const Dataset* data = nullptr;
  // The used rows' places in the dataset. The next three members are as in RowChoice.
  std::vector<size_t> rows;
  std::vector<size_t> incomplete;
  int set_aside = 0;
  int made_missing = 0;
  // Every column that was read, in any role. Empty for labelled samples.
  std::vector<UsedColumn> used;
  // The columns that are described or imputed, and so leave no row out.
  std::set<size_t> described;
  std::vector<std::string> warnings;

  // The outcome is absent for prediction, and in a table without groups. With trials, the share of
  // events.
  std::optional<Column> outcome;
  // The members below are empty unless the task has them.
  Vector trials;
  // The weights, multiplied by the trials. For a share that is given as such, they are the trials.
  Vector weights;
  Vector start;
  Vector time;
  std::vector<Column> offsets;
  // The sum of the offsets.
  Vector offset;
  // With --split-at: for each row, whether its row of the file goes on in a later period. It is
  // then censored, whatever its outcome.
  std::vector<int> goes_on;
  // For each row, a number from 0 that stands for its label.
  std::vector<int> strata;
  std::vector<int> clusters;
  std::vector<int> groups;

  // The variables and the terms are empty for labelled samples.
  std::vector<Column> variables;
  std::vector<std::vector<uint32_t>> terms;
};

inline Column WeightsColumn(const Frame& frame) {
  return {MakeVariable(frame.trials.size() > 0 ? "the trials" : "--weights"), frame.weights};
}

// How many labels such numbers stand for.
inline int CountOf(const std::vector<int>& labels) {
  return labels.empty() ? 0 : std::ranges::max(labels) + 1;
}

// The names of the table's columns that a task would read, before any is read.
absl::StatusOr<std::vector<std::string>> ColumnsUsed(const Table& table, const v1::TableTask& task);

// Makes the frame for fitting, with a task that passes CheckTableTask. `site` is the site's name.
// An error names the file, and the line and column where there is one.
absl::StatusOr<Frame> MakeFrame(const Dataset& data, const v1::TableTask& task,
                                const std::string& site = "");

// Reads a selection of a table, which may have no row.
absl::StatusOr<Frame> ReadFrame(const Dataset& data, const Selection& selection,
                                const v1::TableTask& task);

// Makes the frame for applying a fitted design, with the rows and variables of SelectLike.
absl::StatusOr<Frame> MakeFrameLike(const Dataset& data, const v1::TableTask& task,
                                    const v1::Design& design, bool with_outcome);

}  // namespace flexaladin::client
