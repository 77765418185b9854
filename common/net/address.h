#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

inline constexpr char kDefaultAddress[] = "127.0.0.1:7451";

struct Address {
  std::string host;  // An IPv6 address has no brackets here.
  int port = 0;

  // Reads HOST:PORT or [IPV6]:PORT. An error calls it `flag`.
  static absl::StatusOr<Address> Parse(absl::string_view text, absl::string_view flag);

  std::string ToString() const;
  bool IsLoopback() const;
};

}  // namespace flexaladin
