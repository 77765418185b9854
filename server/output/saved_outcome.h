#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// How a run ended.
struct SavedOutcome {
  absl::StatusOr<v1::Result> result;
  // If there is a result: where it was written, or why it could not be.
  absl::StatusOr<std::string> path;
};

}  // namespace flexaladin::server
