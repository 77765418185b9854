// The message of a site's error goes to the coordinator, so it holds nothing read from a file's
// rows. What would help the site's own operator, such as the cell at fault, travels beside the
// message, and stays at the site.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "absl/strings/cord.h"
#include "absl/strings/str_cat.h"

namespace flexaladin {

inline constexpr char kPrivateDetailKey[] = "flexaladin/private-detail";

inline absl::Status WithPrivateDetail(absl::Status error, absl::string_view detail) {
  error.SetPayload(kPrivateDetailKey, absl::Cord(detail));
  return error;
}

// The message and the detail, for whoever may see the data.
inline std::string FullMessage(const absl::Status& error) {
  const auto detail = error.GetPayload(kPrivateDetailKey);
  if (!detail) return std::string(error.message());
  return absl::StrCat(error.message(), " (", std::string(*detail), ")");
}

}  // namespace flexaladin
