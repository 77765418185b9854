#pragma once

#include <initializer_list>
#include <string>

#include "absl/status/statusor.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin {

inline constexpr uint32_t kResultFormatVersion = 1;

// The message as JSON, with the field names of the .proto file, and with fields that are zero.
absl::StatusOr<std::string> ToJson(const google::protobuf::Message& message);
// The same on one line that ends in a line break, and without the fields that are empty.
absl::StatusOr<std::string> ToJsonLine(const google::protobuf::Message& message);
// Skips fields that it does not know. An error has the parser's own words.
absl::Status FromJson(const std::string& json, google::protobuf::Message* message);

// A copy that never holds these fields. Coefficients and covariances can be millions.
v1::Result Without(const v1::Result& result, std::initializer_list<const char*> fields);

// Skips fields that it does not know, and refuses a format version that it does not know.
absl::StatusOr<v1::Result> ResultFromJson(const std::string& json);

}  // namespace flexaladin
