// The task of a model of rows, and which of its parts go together.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// Whether a task from anywhere is one that MakeTableTask could give.
absl::Status CheckTableTask(const v1::TableTask& task);

// Whether each predict() of a task, and of its earlier models, names one of those that can predict.
absl::Status CheckEarlierModels(const v1::TableTask& task);

// Whether the event of Surv() may have over two levels. The first is then censoring.
bool MayHaveCompetingRisks(const v1::TableTask& task);

// Whether the weights come from an earlier model.
bool HasPredictedWeights(const v1::TableTask& task);

// The variables of the formula, and the subset, weights and cluster.
std::vector<v1::Variable> VariablesOf(const v1::TableTask& task);

// The TableProfile.revision that agents need for it.
uint32_t RevisionFor(const v1::TableTask& task);

// Whether it asks for anything that only sums after exact Hessians can give.
bool NeedsSums(const v1::TableTask& task);

// The flags that are not empty, for the end of a title: ", where age > 18".
std::string DescribeRowFlags(const std::string& link, const std::string& subset,
                             const std::string& weights);

}  // namespace flexaladin
