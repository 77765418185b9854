// gRPC has the kernel drop a connection that cannot send for as long as a ping may take, and has no
// channel argument for that time. But a slow proxy takes bytes in bursts, with longer stalls
// between.
#pragma once

#include <grpcpp/support/channel_arguments.h>

#include "absl/time/time.h"

namespace flexaladin {

// Allows stalls of six keepalives, and at least 30s, on the sockets of a channel that is made with
// these arguments. Some limit must stay, since gRPC cannot ping while it cannot write.
void AllowLongStalls(absl::Duration keepalive, grpc::ChannelArguments* arguments);

}  // namespace flexaladin
