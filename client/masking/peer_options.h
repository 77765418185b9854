#pragma once

#include <memory>

#include "client/masking/peers.h"
#include "flexaladin/agent.h"

namespace flexaladin::client {

// Whether the options' parts suit each other. An error names the flag of `flexaladin client`.
absl::Status CheckPeerOptions(const AgentOptions& options);
// Reads their files. Null if they name no peers.
absl::StatusOr<std::unique_ptr<Peers>> LoadPeers(const AgentOptions& options);

}  // namespace flexaladin::client
