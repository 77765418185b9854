#pragma once

#include <optional>
#include <string>

#include "absl/time/time.h"
#include "common/net/proxy.h"
#include "common/tls/credentials.h"

namespace flexaladin {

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
