// Applies a study's earlier models to a site's rows, for predict(). The values never leave the
// site.
#pragma once

#include <string>
#include <vector>

#include "client/table/frame.h"
#include "common/expression/expression.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin::client {

// A model whose variables take constants in place of some columns.
struct Counterfactual {
  // Each setting has its column as the label. It fails if no term uses one of those.
  static absl::StatusOr<Counterfactual> Of(v1::TableTask task, v1::Design design,
                                           const std::vector<Syntax>& settings, const Table& table);

  // The frame of its terms and offsets, in those eligible rows that have them. `eligible` is as in
  // Selection. The frame borrows the data, which is a table.
  absl::StatusOr<Frame> FrameOf(const Dataset& data, const std::string& site,
                                std::vector<bool> eligible) const;

  v1::TableTask task;
  v1::Design design;
};

// The variables that a model's fitted value is made from.
std::vector<v1::Variable> InputsOf(const v1::TableTask& task, const v1::Design& design);

// Marks these among a table's rows, for Selection::eligible.
std::vector<bool> MarkRows(const std::vector<size_t>& rows, const Table& table);

// The data with the values of each predict() in these variables, and in the terms of the models
// behind those. `task` has the earlier models, which may have come from anywhere.
absl::StatusOr<Dataset> WithPredictions(const Table& table, const v1::TableTask& task,
                                        const std::vector<v1::Variable>& variables,
                                        const std::string& site);

// The variables of a task and of all its earlier models.
std::vector<v1::Variable> VariablesOfChain(const v1::TableTask& task);

// The columns that a task and its earlier models would read. It needs no fit, and reads no row.
absl::StatusOr<std::vector<std::string>> ColumnsOfChain(const Table& table,
                                                        const v1::TableTask& task);

// Fails if the design of an earlier model has a variable that its formula has not.
absl::Status CheckEarlierDesigns(const Table& table, const v1::TableTask& task);

}  // namespace flexaladin::client
