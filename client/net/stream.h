#pragma once

#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "client/gate/gate.h"
#include "common/net/channel.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

// One gRPC stream to the coordinator. A thread of its own keeps reading while the caller solves, so
// that pings and probes are answered, and only the newest request is kept.
class Stream {
 public:
  // Fails as ConnectTo does.
  static absl::StatusOr<std::unique_ptr<Stream>> Open(const Endpoint& server,
                                                      absl::Duration timeout);
  virtual ~Stream() = default;

  // Blocks. Gives nothing once the stream has ended, or if `timeout` passes.
  virtual std::optional<v1::CoordinatorMessage> Receive(absl::Duration timeout) = 0;
  // Makes this or the next Receive with a finite timeout return at once. Thread-safe.
  virtual void Wake() = 0;
  // Whether Receive will never give a message again.
  virtual bool ended() = 0;
  // If the link is broken, the next Receive shows it. With a large answer it waits for the arrival.
  // Thread-safe, also after Close.
  virtual void Send(const ClearedMessage& message) = 0;
  // Ends the stream, and says why it had ended, if it had.
  virtual absl::Status Close() = 0;
};

// What Close gave, as kUnavailable with a reason for the log.
absl::Status AsBrokenLink(const absl::Status& closed);

}  // namespace flexaladin::client
