#include "common/net/transport.h"

#include <google/protobuf/stubs/logging.h>
#include <grpc/grpc.h>
#include <grpc/support/log.h>

#include <atomic>
#include <bit>
#include "absl/strings/strip.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

namespace {

std::atomic<bool> warn_of_handshakes = false;

// gRPC's log is the only place where it says that it refused a peer.
void OnGrpcLog(gpr_log_func_args* entry) {
  static std::atomic<uint64_t> failures = 0;
  const absl::string_view text = absl::StripSuffix(entry->message, ".");
  // gRPC aborts after this message, as it does if it is refused a thread.
  if (absl::StartsWith(text, "assertion failed")) {
    return Log(
        Severity::kError,
        absl::StrCat("gRPC cannot go on; check the limits on memory and processes (", text, ")"));
  }
  if (!warn_of_handshakes || !absl::StartsWith(text, "Handshake failed"))
    return Log(Severity::kDebug, text);
  // A client that keeps trying must not fill the log.
  const uint64_t count = ++failures;
  if (count > 30 && !std::has_single_bit(count)) return;
  const absl::string_view cause = text.substr(text.rfind(':') + 1);
  Log(Severity::kWarning,
      absl::StrCat("a TLS handshake failed: ",
                   cause == "wrong version number" ? "the peer does not use TLS" : cause, " (",
                   count, " so far)"));
}

}  // namespace

void WarnOfFailedHandshakes() { warn_of_handshakes = true; }

absl::Status CheckKeepalive(absl::Duration keepalive) {
  if (keepalive >= absl::Milliseconds(100) && keepalive <= absl::Hours(24)) return absl::OkStatus();
  return Invalid("--keepalive is ", Brief(keepalive), ", but must be from 100ms to 24h");
}

std::vector<std::pair<std::string, int>> LinkArguments(absl::Duration idle,
                                                       absl::Duration timeout) {
  return {
      {GRPC_ARG_KEEPALIVE_TIME_MS, static_cast<int>(absl::ToInt64Milliseconds(idle))},
      {GRPC_ARG_KEEPALIVE_TIMEOUT_MS, static_cast<int>(absl::ToInt64Milliseconds(timeout))},
      {GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1},
      // Without this, pings stop after two, and a long wait hides a dead link.
      {GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0},
      // Each end picks its own rate, so no rate may be punished with too_many_pings.
      {GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0},
  };
}

void CaptureLibraryLogs() {
  gpr_set_log_function(OnGrpcLog);
  google::protobuf::SetLogHandler([](google::protobuf::LogLevel level, const char* /*file*/,
                                     int /*line*/, const std::string& message) {
    Log(level == google::protobuf::LOGLEVEL_FATAL ? Severity::kError : Severity::kDebug, message);
  });
}

}  // namespace flexaladin
