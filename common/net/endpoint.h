#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "common/net/address.h"
#include "common/tls/credentials.h"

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

// How to reach a coordinator.
struct Endpoint {
  Address address;
  std::optional<Credentials> credentials;
  std::optional<Proxy> proxy;
  absl::Duration keepalive = absl::Seconds(20);
};

// An Endpoint as a user gives it. Each field is the flag of the same name.
struct Route {
  std::string server = kDefaultAddress;
  TlsFiles tls;
  bool insecure = false;
  std::string proxy;

  // Whether the fields make sense together. It reads no file.
  absl::Status Check() const;
  absl::StatusOr<Endpoint> Load() const;
};

}  // namespace flexaladin
