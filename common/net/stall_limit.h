// gRPC has the kernel drop a connection that cannot send for as long as a ping may take, and offers
// no other setting for that. But a slow proxy takes bytes in bursts, with longer stalls between.
#pragma once

#include "absl/time/time.h"

namespace flexaladin {

// Half of the keepalive, and a few milliseconds by which our sockets can be told from others.
inline absl::Duration PingTimeout(absl::Duration keepalive) {
  return keepalive / 2 + absl::Milliseconds(7);
}

// Allows stalls of six keepalives, and at least 30s, on this process's sockets that have that
// PingTimeout. Some limit must stay, since gRPC cannot ping while it cannot write.
void AllowLongStalls(absl::Duration keepalive);

}  // namespace flexaladin
