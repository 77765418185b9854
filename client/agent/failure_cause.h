// Marks the errors after which a job may go on without the site.
#pragma once

#include <optional>
#include <string>

#include "absl/strings/cord.h"
#include "common/util/status.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

inline constexpr char kCauseKey[] = "flexaladin/cause";

inline absl::Status WithCause(absl::Status error, v1::Failure::Cause cause) {
  error.SetPayload(kCauseKey, absl::Cord(v1::Failure::Cause_Name(cause)));
  return error;
}

inline v1::Failure::Cause CauseOf(const absl::Status& error) {
  v1::Failure::Cause cause = v1::Failure::CAUSE_UNSPECIFIED;
  if (const auto name = error.GetPayload(kCauseKey))
    v1::Failure::Cause_Parse(std::string(*name), &cause);
  return cause;
}

// The key under which an error carries its Failure.reading.
inline constexpr char kReadingKey[] = "flexaladin/reading";

inline absl::Status WithReading(absl::Status error, const v1::Reading& reading) {
  error.SetPayload(kReadingKey, absl::Cord(reading.SerializeAsString()));
  return error;
}

inline std::optional<v1::Reading> ReadingOf(const absl::Status& error) {
  v1::Reading reading;
  const auto bytes = error.GetPayload(kReadingKey);
  return bytes && reading.ParseFromString(std::string(*bytes)) ? std::optional(reading)
                                                               : std::nullopt;
}

// What one of the site's own rules says.
template <typename... Parts>
absl::Status Refusal(const Parts&... parts) {
  return WithCause(Failed(parts...), v1::Failure::CAUSE_RULES);
}

}  // namespace flexaladin::client
