// The gRPC settings that both ends of a link need.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/time/time.h"

namespace flexaladin {

absl::Status CheckKeepalive(absl::Duration keepalive);

// Integer channel arguments. A link is pinged once nothing has come for `idle`, and given up when
// the ping has no answer within `timeout`.
std::vector<std::pair<std::string, int>> LinkArguments(absl::Duration idle, absl::Duration timeout);

// Has CaptureLibraryLogs show failed TLS handshakes as warnings.
void WarnOfFailedHandshakes();

// Sends gRPC's and protobuf's own messages to the debug log. Call it before other gRPC calls.
void CaptureLibraryLogs();

}  // namespace flexaladin
