// Puts an earlier analysis's solution or weights in the place of a site's own start.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "common/job/starting_point.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::server {

// Replaces the initial point in a site's profile, within its bounds. If the site can only train, it
// checks that StartingWeights will succeed. An error says how the two models differ.
absl::Status ApplyStart(const StartingPoint& start, const std::string& site, v1::Profile* profile);

// The vector and the fixed part for a model, whose tensors are matched by name.
absl::StatusOr<std::string> StartingWeights(const StartingPoint& start,
                                            const v1::TrainingProfile& model);

}  // namespace flexaladin::server
