#pragma once

#include <memory>

#include "absl/time/time.h"
#include "common/tls/credentials.h"

namespace grpc {
class Channel;
}

namespace flexaladin {

// How to reach a coordinator.
struct Endpoint {
  Address address;
  std::optional<Credentials> credentials;
  absl::Duration keepalive = absl::Seconds(20);
};

// A connected channel of its own. Fails with kPermissionDenied and the cause if TLS stands in the
// way, and otherwise with kUnavailable if there is no connection within `timeout`.
absl::StatusOr<std::shared_ptr<grpc::Channel>> ConnectTo(const Endpoint& endpoint,
                                                         absl::Duration timeout);

}  // namespace flexaladin
