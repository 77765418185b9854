// The message of a site's error goes to the coordinator, so it holds nothing read from a file's
// rows. What would help the site's own operator, such as the cell at fault, travels beside the
// message, and stays at the site.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "absl/strings/cord.h"
#include "absl/strings/str_cat.h"
#include "common/util/text.h"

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

// What may leave the site.
inline std::string PublicMessage(const absl::Status& error) {
  return error.GetPayload(kPrivateNumbersKey) ? WithoutNumbers(error.message())
                                              : std::string(error.message());
}

// The message and the detail, for whoever may see the data.
inline std::string FullMessage(const absl::Status& error) {
  const auto detail = error.GetPayload(kPrivateDetailKey);
  if (!detail) return std::string(error.message());
  return absl::StrCat(error.message(), " (", std::string(*detail), ")");
}

}  // namespace flexaladin::client
