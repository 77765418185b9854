#pragma once

#include "absl/status/statusor.h"
#include "flexaladin/constrained_objective.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::client {

// Tries an objective and its constraints at the initial point, to tell the coordinator what it
// shares.
absl::StatusOr<v1::Profile> ProfileConstrained(const ConstrainedObjective& objective);

}  // namespace flexaladin::client
