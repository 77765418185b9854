#pragma once

#include "absl/status/status.h"
#include "client/agent/workload.h"
#include "client/masking/peers.h"
#include "common/net/channel.h"
#include "flexaladin/agent.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

// An error names the flag of `flexaladin client` that sets the field.
absl::Status CheckAgentOptions(const AgentOptions& options);

// Checks the options, and reads their TLS files.
absl::StatusOr<Endpoint> EndpointOf(const AgentOptions& options);

// Whether --loss drops this reply.
bool IsLostOnPurpose(const v1::AgentMessage& reply, const AgentOptions& options);

// RunAgent for any workload. With `share_details`, failures reach the coordinator with their
// private detail, which is only for a coordinator whose operator may see the data.
// The result is empty if the run had ended before this site joined.
// `peers`, which may be null, takes the place of AgentOptions::secure_aggregation.
absl::StatusOr<v1::Result> Participate(Workload* workload, const Peers* peers,
                                       const AgentOptions& options, bool share_details);

}  // namespace flexaladin::client
