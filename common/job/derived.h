// Columns that no file holds: a study's derived ones, and the predictions of its earlier analyses.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/job/option.h"
#include "common/job/variable.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// The derived column of --split-at. A task defines it as 1, and a site sets it for later periods.
inline constexpr char kPeriodColumn[] = "period";

// Gives each variable that uses a derived column its definition. All the columns are checked, also
// those that are not used.
absl::Status DefineDerivedColumns(const ParamMap& derived, v1::TableTask* task);

// Those of the derived columns that the task uses, also through others.
ParamMap DerivedColumnsUsed(const ParamMap& derived, const v1::TableTask& task);

// The distinct calls of predict() in these variables.
std::vector<PredictCall> PredictCallsIn(const std::vector<v1::Variable>& variables);

// The task's earlier model of this name, or an error that says how to get one.
absl::StatusOr<const v1::EarlierModel*> FindEarlier(const v1::TableTask& task,
                                                    const std::string& name);

// Those of the task's earlier models that its weights name, in order.
std::vector<const v1::EarlierModel*> ModelsBehindWeights(const v1::TableTask& task);

// The task as a site's staff approve it: without the fits of its earlier models.
v1::TableTask WithoutEarlierFits(v1::TableTask task);

}  // namespace flexaladin
