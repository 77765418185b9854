#pragma once

#include "absl/status/statusor.h"
#include "flexaladin/objective.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::client {

// Tries an objective at its initial point, to tell the coordinator what it can do.
absl::StatusOr<v1::Profile> ProfileObjective(const Objective& objective);

}  // namespace flexaladin::client
