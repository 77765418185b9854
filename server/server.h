#pragma once

#include <memory>
#include <string>
#include <vector>

#include <functional>
#include <optional>
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/job/job.h"
#include "common/net/address.h"
#include "flexaladin/tls.h"
#include "server/output/conclusion.h"

namespace flexaladin {

struct ServerOptions {
  Address address;
  absl::Duration keepalive = absl::Seconds(20);
  TlsFiles tls;
  // A revocation list to watch, which need not exist yet; or empty.
  std::string revocations;
  // Where to serve Prometheus metrics, if anywhere.
  std::optional<Address> metrics;
  std::string out;
  // Start afresh, whatever `out` holds.
  bool overwrite = false;
  // The sites' names, if the caller starts them itself. A complete run of the same job in `out` is
  // then fitted again; otherwise its result is repeated to the agents that may still wait for it.
  // Such sites get no goodbye, so end them before the server.
  std::vector<std::string> own_sites;
  // If set, it may add to the result before that is written.
  std::function<void(v1::Result*)> amend;
};

// Drives a Coordinator with gRPC, the real clock and the output directory.
class Server {
 public:
  // Listens, and resumes from the checkpoint in `options.out` if there is one.
  static absl::StatusOr<std::unique_ptr<Server>> Start(const Job& job,
                                                       const ServerOptions& options);

  virtual ~Server() = default;

  virtual Address address() const = 0;

  // Runs the rounds on this thread and logs them, saves the outcome, and says goodbye. Call it
  // once.
  virtual Conclusion Run() = 0;

  // Thread-safe. Makes Run save a checkpoint and end with kCancelled.
  virtual void Interrupt() = 0;
  // Thread-safe. Makes the run end as soon as only absent sites hold it up.
  virtual void LosePatience() = 0;
};

}  // namespace flexaladin
