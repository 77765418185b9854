#pragma once

#include "absl/status/statusor.h"
#include "flexaladin/objective.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::client {

// ProfileObjective for a custom task, with whether the objective can or must train in mini-batches.
absl::StatusOr<v1::Profile> ProfileWithTraining(const Objective& objective, const v1::Task& task);

}  // namespace flexaladin::client
