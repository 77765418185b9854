// Shorthands for absl::Status.
#pragma once

#include <utility>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"

#define RETURN_IF_ERROR(expression)                                         \
  do {                                                                      \
    if (absl::Status returned_status = (expression); !returned_status.ok()) \
      return returned_status;                                               \
  } while (false)

// Unwraps a StatusOr into `target`, which may be a declaration.
#define ASSIGN_OR_RETURN(target, expression) \
  FLEXALADIN_UNWRAP(FLEXALADIN_JOIN(unwrapped_, __LINE__), target, expression)
// NOLINTBEGIN(bugprone-macro-parentheses): a declaration cannot stand in parentheses.
#define FLEXALADIN_UNWRAP(holder, target, expression) \
  auto holder = (expression);                         \
  if (!holder.ok()) return holder.status();           \
  target = *std::move(holder)
// NOLINTEND(bugprone-macro-parentheses)
#define FLEXALADIN_JOIN(a, b) FLEXALADIN_JOIN_EXPANDED(a, b)
#define FLEXALADIN_JOIN_EXPANDED(a, b) a##b

namespace flexaladin {

// Input that is wrong in itself.
template <typename... Parts>
absl::Status Invalid(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

// "FLAG is VALUE, but must be RULE", unless the rule holds.
inline absl::Status Require(bool holds, absl::string_view flag, const absl::AlphaNum& value,
                            absl::string_view rule) {
  return holds ? absl::OkStatus() : Invalid(flag, " is ", value, ", but must be ", rule);
}

// Work that cannot be done as things stand.
template <typename... Parts>
absl::Status Failed(const Parts&... parts) {
  return absl::FailedPreconditionError(absl::StrCat(parts...));
}

}  // namespace flexaladin
