#pragma once

#include "common/net/endpoint.h"

namespace flexaladin {

// gRPC says only that a connection closed. This makes a handshake of its own to find out why, and
// gives kPermissionDenied with the cause if trying again cannot help, or else kUnavailable.
absl::Status DiagnoseConnection(const Endpoint& server);

}  // namespace flexaladin
