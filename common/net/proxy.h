#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/net/address.h"

namespace flexaladin {

// An HTTP proxy that opens tunnels on CONNECT.
struct Proxy {
  Address address;
  // The value of the Proxy-Authorization header, or empty.
  std::string authorization;

  // Reads [http://][USER[:PASSWORD]@]HOST[:PORT], and gives nothing for an empty text. An error
  // never quotes the URL, which may hold a password.
  static absl::StatusOr<std::optional<Proxy>> Parse(absl::string_view url);
};

// What to add to "cannot connect" if the environment names a proxy; or else nothing.
std::string UnusedProxyHint();

}  // namespace flexaladin
