#include "common/net/transport.h"

#include <google/protobuf/stubs/logging.h>
#include <grpc/grpc.h>
#include <grpc/support/log.h>

#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

absl::Status CheckKeepalive(absl::Duration keepalive) {
  if (keepalive >= absl::Milliseconds(100) && keepalive <= absl::Hours(24)) return absl::OkStatus();
  return Invalid("--keepalive is ", Brief(keepalive), ", but must be from 100ms to 24h");
}

std::vector<std::pair<std::string, int>> LinkArguments(absl::Duration keepalive) {
  const auto ping_ms = static_cast<int>(absl::ToInt64Milliseconds(keepalive));
  return {
      {GRPC_ARG_KEEPALIVE_TIME_MS, ping_ms},
      {GRPC_ARG_KEEPALIVE_TIMEOUT_MS, ping_ms / 2},
      {GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1},
      // Otherwise pings stop after two, and a long wait hides a dead link.
      {GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0},
      // Each end picks its own rate, so no rate may be punished with too_many_pings.
      {GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0},
  };
}

void CaptureLibraryLogs() {
  gpr_set_log_function([](gpr_log_func_args* entry) { Log(Severity::kDebug, entry->message); });
  google::protobuf::SetLogHandler([](google::protobuf::LogLevel level, const char* /*file*/,
                                     int /*line*/, const std::string& message) {
    Log(level == google::protobuf::LOGLEVEL_FATAL ? Severity::kError : Severity::kDebug, message);
  });
}

}  // namespace flexaladin
