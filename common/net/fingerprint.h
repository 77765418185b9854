#pragma once

#include "absl/strings/match.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

// The start of a hash that is keyed with a site's secret. An id of the secret follows, and a colon.
inline constexpr char kKeyedPrefix[] = "key:";

// Whether two hashes are equal if their data are: if both have the same key, or neither has any.
inline bool HaveSameKey(absl::string_view a, absl::string_view b) {
  const auto key_of = [](absl::string_view hash) {
    return absl::StartsWith(hash, kKeyedPrefix) ? hash.substr(0, hash.rfind(':')) : "";
  };
  return key_of(a) == key_of(b);
}

}  // namespace flexaladin
