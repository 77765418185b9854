// What a site's errors carry besides their message.
//
// The message of a site's error goes to the coordinator, so it holds nothing read from a file's
// rows. What would help the site's own operator, such as the cell at fault, travels beside the
// message, and stays at the site.
#pragma once

#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/cord.h"
#include "absl/strings/str_cat.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

inline constexpr char kPrivateDetailKey[] = "flexaladin/private-detail";
inline constexpr char kPrivateNumbersKey[] = "flexaladin/private-numbers";

inline absl::Status WithPrivateDetail(absl::Status error, absl::string_view detail) {
  error.SetPayload(kPrivateDetailKey, absl::Cord(detail));
  return error;
}

// Marks an error of a masked job, in which even a count of rows or a line's number is the site's
// own.
inline absl::Status WithPrivateNumbers(absl::Status error) {
  error.SetPayload(kPrivateNumbersKey, absl::Cord());
  return error;
}

// The message and the detail, for whoever may see the data.
inline std::string FullMessage(const absl::Status& error) {
  const auto detail = error.GetPayload(kPrivateDetailKey);
  if (!detail) return std::string(error.message());
  return absl::StrCat(error.message(), " (", std::string(*detail), ")");
}

// Marks the errors after which a job may go on without the site.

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

// The text without any " line 12" or " lines 3 and 4".
std::string WithoutLines(absl::string_view text);

}  // namespace flexaladin::client
