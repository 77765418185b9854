#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin {

inline constexpr uint32_t kResultFormatVersion = 1;

absl::StatusOr<std::string> ResultToJson(const v1::Result& result);

// Skips fields that it does not know, and refuses a format version that it does not know.
absl::StatusOr<v1::Result> ResultFromJson(const std::string& json);

}  // namespace flexaladin
