#pragma once

#include <functional>
#include <memory>

#include "absl/status/statusor.h"
#include "common/net/address.h"
#include "flexaladin/v1/run_status.pb.h"

namespace flexaladin::server {

// Serves /metrics over HTTP for Prometheus, for as long as it lives.
class MetricsServer {
 public:
  // `status` is called for each scrape, on another thread.
  static absl::StatusOr<std::unique_ptr<MetricsServer>> Start(
      const Address& address, std::function<v1::RunStatus()> status);
  virtual ~MetricsServer() = default;
};

}  // namespace flexaladin::server
