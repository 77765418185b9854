#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin {

inline constexpr uint32_t kResultFormatVersion = 1;

// With the field names of the .proto file, and with fields that are zero.
absl::StatusOr<std::string> ToJson(const google::protobuf::Message& message);

// Skips fields that it does not know, and refuses a format version that it does not know.
absl::StatusOr<v1::Result> ResultFromJson(const std::string& json);

}  // namespace flexaladin
