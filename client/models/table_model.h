#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "client/table/frame.h"
#include "common/statistic/site_model.h"
#include "flexaladin/objective.h"

namespace flexaladin::client {

// What a site computes with under one design.
struct TableModel {
  // The objective of the rounds; null if the design has no features.
  std::shared_ptr<const Objective> objective;
  // The likelihoods of SiteModel. Both are the objective itself in most models, and null for a
  // network.
  std::shared_ptr<const Likelihood> likelihood;
  std::shared_ptr<const Likelihood> own_likelihood;
  SiteModel::Columns columns;
};

// The design may come from anywhere.
absl::StatusOr<TableModel> MakeTableModel(const Frame& frame, const v1::TableTask& task,
                                          const v1::Design& design);

// Whether the outcome's values suit the family.
absl::Status CheckOutcomeValues(const Frame& frame, const v1::TableTask& task);

}  // namespace flexaladin::client
