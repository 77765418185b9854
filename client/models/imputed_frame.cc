#include "client/models/imputed_frame.h"

#include <algorithm>
#include <utility>

#include "client/models/encoding.h"
#include "client/models/table_model.h"
#include "common/util/status.h"

namespace flexaladin::client {

Frame WithGapsFilled(Frame frame) {
  for (Column& column : frame.variables) {
    if (column.numeric()) {
      const auto missing = column.numbers.array().isNaN();
      const auto present = static_cast<double>(std::max<Index>(1, frame.size() - missing.count()));
      const double mean = missing.select(0, column.numbers).sum() / present;
      column.numbers = missing.select(mean, column.numbers);
      continue;
    }
    std::vector<Index> counts(column.spellings.size());
    for (const int code : column.codes) {
      if (code >= 0) ++counts[code];
    }
    std::ranges::replace(column.codes, -1,
                         static_cast<int>(std::ranges::max_element(counts) - counts.begin()));
  }
  return frame;
}

absl::StatusOr<std::shared_ptr<const Likelihood>> LikelihoodWith(
    const std::vector<Vector>& variables, const Frame& frame, v1::TableTask task,
    const v1::Design& design) {
  // The model borrows its frame.
  const auto held = std::make_shared<std::pair<Frame, TableModel>>(frame, TableModel());
  auto& [completed, model] = *held;
  ASSIGN_OR_RETURN(const std::vector<size_t> places, MatchVariables(frame, design));
  for (int k = 0; k < design.variables_size(); ++k) {
    Column& column = completed.variables[places[k]];
    column = {.variable = column.variable};
    for (const v1::Design::Level& level : design.variables(k).levels())
      column.spellings.push_back(level.spellings().empty() ? level.name() : level.spellings(0));
    if (column.numeric()) {
      column.numbers = variables[k];
    } else {
      for (const double level : variables[k]) column.codes.push_back(static_cast<int>(level));
    }
  }
  task.clear_impute();
  ASSIGN_OR_RETURN(model, MakeTableModel(completed, task, design));
  if (model.likelihood == nullptr) return Invalid("the design has no features yet");
  return std::shared_ptr<const Likelihood>(held, model.likelihood.get());
}

}  // namespace flexaladin::client
