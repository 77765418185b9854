#pragma once

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/net/endpoint.h"
#include "flexaladin/v1/run_status.pb.h"

namespace flexaladin::cli {

absl::StatusOr<v1::RunStatus> AskForStatus(const Endpoint& server, absl::Duration timeout);

}  // namespace flexaladin::cli
