#pragma once

#include <memory>
#include <optional>
#include <string>

#include <functional>
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/net/address.h"
#include "common/tls/credentials.h"
#include "server/federation/federation.h"

namespace flexaladin {

struct LinkEvent {
  enum class Kind { kOpened, kMessage, kOversizedMessage, kClosed, kWoken };

  Kind kind;
  LinkId link = 0;
  std::string bytes;
  // Of an oversized message, whose bytes are dropped. Its link delivers no more.
  size_t size = 0;
  // Of a link that has opened.
  Certified peer;
  // When it happened, however long it then waited in the queue.
  absl::Time time;
};

// Tells a federation of an event on one of its links, as of `now`. Other kinds are ignored.
void ReportTo(Federation* federation, LinkEvent event, absl::Time now);

// The gRPC service, seen as a queue of events and a way to send. Its memory is bounded: a link
// delivers its next message only after the last was taken, and its outgoing messages are a Mailbox.
// Wake is thread-safe; everything else belongs to one thread.
class Listener {
 public:
  struct Options {
    Address address;
    absl::Duration keepalive;
    // Sizes the memory that gRPC may use for messages on their way in.
    int agents;
    std::optional<Credentials> credentials;
    // Answers GetStatus, on a thread of gRPC's that it may block.
    std::function<absl::StatusOr<v1::RunStatus>(const Certified& caller)> status;
  };

  static absl::StatusOr<std::unique_ptr<Listener>> Start(const Options& options);

  // Gives goodbyes a moment to arrive, and then cuts every link.
  virtual ~Listener() = default;

  virtual int port() const = 0;

  // The oldest event, or nothing if none comes by `deadline`.
  virtual std::optional<LinkEvent> Next(absl::Time deadline) = 0;
  // Never blocks. A link that has closed is ignored.
  virtual void Send(LinkId link, v1::CoordinatorMessage message) = 0;
  // Queues a kWoken event.
  virtual void Wake() = 0;
};

}  // namespace flexaladin
