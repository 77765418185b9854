#pragma once

#include "absl/status/statusor.h"
#include "common/net/endpoint.h"
#include "common/util/files.h"

namespace flexaladin {

// A blocking socket to the server, through its proxy if it has one, whose every operation times out
// within seconds. Fails with kPermissionDenied if the proxy refuses, and else with kUnavailable.
absl::StatusOr<Descriptor> Dial(const Endpoint& server);

}  // namespace flexaladin
