#pragma once

#include <memory>

#include "absl/time/time.h"
#include "common/net/endpoint.h"

namespace grpc {
class Channel;
}

namespace flexaladin {

// A connected channel of its own. Fails with kPermissionDenied and the cause if TLS or the proxy
// stands in the way, and otherwise with kUnavailable if there is no connection within `timeout`.
//
// While the pointer lives, a small call goes out twice in each keepalive. A long message in either
// direction holds up gRPC's pings, but then these calls, or the server's probes, still get through
// in the other, and gRPC does not ping a link from which it hears.
absl::StatusOr<std::shared_ptr<grpc::Channel>> ConnectTo(const Endpoint& endpoint,
                                                         absl::Duration timeout);

}  // namespace flexaladin
