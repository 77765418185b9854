#pragma once

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// The task of a job whose model is a family. An error gives the flag, its value and the rule.
absl::StatusOr<v1::TableTask> MakeTableTask(const JobOptions& job);

}  // namespace flexaladin
