#include "common/net/stall_limit.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <filesystem>

#include "absl/strings/numbers.h"

namespace flexaladin {

void AllowLongStalls(absl::Duration keepalive) {
  const auto longer_ms =
      static_cast<int>(absl::ToInt64Milliseconds(std::max(6 * keepalive, absl::Seconds(30))));
  std::error_code error;
  for (std::filesystem::directory_iterator each("/proc/self/fd", error), end; !error && each != end;
       each.increment(error)) {
    int descriptor = 0;
    int limit_ms = 0;
    socklen_t size = sizeof limit_ms;
    if (absl::SimpleAtoi(each->path().filename().string(), &descriptor) &&
        getsockopt(descriptor, IPPROTO_TCP, TCP_USER_TIMEOUT, &limit_ms, &size) == 0 &&
        limit_ms == absl::ToInt64Milliseconds(PingTimeout(keepalive))) {
      setsockopt(descriptor, IPPROTO_TCP, TCP_USER_TIMEOUT, &longer_ms, sizeof longer_ms);
    }
  }
}

}  // namespace flexaladin
