#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "common/tls/credentials.h"
#include "server/hub/hub.h"

namespace flexaladin {

struct HubServerOptions {
  Address address;
  absl::Duration keepalive = absl::Seconds(20);
  std::optional<Credentials> credentials;
  // A revocation list to watch, which need not exist yet; or empty.
  std::string revocations;
  // Where to serve Prometheus metrics, if anywhere.
  std::optional<Address> metrics;
  // If not, it runs only the jobs that the hub has already.
  bool serve_analysts = true;
};

// Drives a Hub with gRPC and the real clock.
class HubServer {
 public:
  // Borrows the hub, which nobody else may use while the server lives.
  static absl::StatusOr<std::unique_ptr<HubServer>> Start(Hub* hub,
                                                          const HubServerOptions& options);

  virtual ~HubServer() = default;

  virtual Address address() const = 0;

  // Serves on this thread, and logs, until Interrupt or until `done`, if that is given. Call it
  // once.
  virtual void Run(const std::function<bool(const Hub&)>& done) = 0;

  // Both are thread-safe, and do as the Hub's do.
  virtual void Interrupt() = 0;
  virtual void LosePatience() = 0;
};

}  // namespace flexaladin
