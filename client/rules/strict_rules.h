// What --disclosure strict refuses. docs/reference/security.md lists it.
#pragma once

#include <cstdint>

#include "absl/status/status.h"
#include "client/table/frame.h"

namespace flexaladin::client {

// Call this before anything is said of the frame.
absl::Status CheckFrameStrictly(const Frame& frame, const v1::TableTask& task);

// Call this before any report is made under the design.
absl::Status CheckDesignStrictly(const Frame& frame, const v1::Design& design, int64_t parameters);

}  // namespace flexaladin::client
