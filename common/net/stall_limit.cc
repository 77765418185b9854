#include "common/net/stall_limit.h"

#include <grpc/support/sync.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>

namespace flexaladin {
namespace {

// ChannelArguments::SetSocketMutator is public, but gRPC does not install the header that lays its
// argument out (iomgr/socket_mutator.h). The first two members here must match that layout, and
// tests/e2e/test_slow_links.py fails if they do not.
struct StallLimit {
  struct Functions {
    bool (*on_socket)(int socket, StallLimit* limit);
    int (*compare)(StallLimit* a, StallLimit* b);
    void (*destroy)(StallLimit* limit);
    // A later form of on_socket, which gRPC prefers if it is set.
    void (*on_socket_info)();
  };

  const Functions* functions;
  gpr_refcount references;
  int milliseconds;
};

// gRPC calls `on_socket` after it has set its own options.
constexpr StallLimit::Functions kStallLimitFunctions = {
    .on_socket =
        [](int socket, StallLimit* limit) {
          setsockopt(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, &limit->milliseconds, sizeof(int));
          return true;
        },
    .compare = [](StallLimit* a, StallLimit* b) { return a->milliseconds - b->milliseconds; },
    .destroy = [](StallLimit* limit) { delete limit; }};

}  // namespace

void AllowLongStalls(absl::Duration keepalive, grpc::ChannelArguments* arguments) {
  const absl::Duration stall = std::max(6 * keepalive, absl::Seconds(30));
  auto* const limit =
      new StallLimit{&kStallLimitFunctions, {}, static_cast<int>(absl::ToInt64Milliseconds(stall))};
  // The arguments take this reference over.
  gpr_ref_init(&limit->references, 1);
  arguments->SetSocketMutator(reinterpret_cast<grpc_socket_mutator*>(limit));
}

}  // namespace flexaladin
