#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/net/address.h"
#include "common/tls/credentials.h"
#include "server/hub/analyst_call.h"
#include "server/hub/federation.h"

namespace flexaladin::server {

struct LinkEvent {
  enum class Kind { kOpened, kMessage, kOversizedMessage, kRevoked, kClosed, kCall, kWoken };

  Kind kind;
  LinkId link = 0;
  // The message's bytes as they came, and so perhaps compressed.
  std::string bytes;
  // The size of an oversized message, whose bytes are dropped. Its link delivers no more.
  size_t size = 0;
  // Who holds a link that has opened.
  OptionalPeer peer;
  std::unique_ptr<AnalystCall> call;
  // When it happened, however long it then waited in the queue.
  absl::Time time;
};

// Tells a federation of an event on one of its links, as of `now`. Other kinds are ignored.
void ReportTo(Federation* federation, LinkEvent event, absl::Time now);

struct ListenOptions {
  Address address;
  absl::Duration keepalive = absl::Seconds(20);
  std::optional<Credentials> credentials;
  // A revocation list to watch, which need not exist yet; or empty.
  std::string revocations;
  // Where a HubServer serves Prometheus metrics, if anywhere.
  std::optional<Address> metrics;
  // Whether to serve hub.proto too, which needs a StandingHub.
  bool serve_analysts = false;
};

// The gRPC service, seen as a queue of events and a way to send. Its memory is bounded: a link
// delivers its next message only after the last was taken, and its outgoing messages are an Outbox.
// Wake is thread-safe; everything else belongs to one thread.
class Listener {
 public:
  // Answers GetStatus, on a thread of gRPC's that it may block.
  using StatusHandler = std::function<absl::StatusOr<v1::RunStatus>(const OptionalPeer& caller)>;

  // The number of sites sizes the memory that gRPC may use for messages on their way in. Analysts'
  // calls must be gone before the listener is.
  static absl::StatusOr<std::unique_ptr<Listener>> Start(const ListenOptions& options, int sites,
                                                         const StatusHandler& status);

  // Gives goodbyes time to arrive, and then cuts every link.
  virtual ~Listener() = default;

  virtual int port() const = 0;
  // Resizes the memory for messages on their way in, for a hub whose sites have changed.
  virtual void SetSites(int sites) = 0;

  // The oldest event, or nothing if none comes by `deadline`.
  virtual std::optional<LinkEvent> Next(absl::Time deadline) = 0;
  // Queues a message, and never blocks. A link that has closed is ignored.
  virtual void Send(Effects::Outgoing outgoing) = 0;
  void SendAll(std::vector<Effects::Outgoing> messages) {
    for (Effects::Outgoing& outgoing : messages) Send(std::move(outgoing));
  }
  // Whether a link that was given a long goodbye, such as one with weights, is yet to be seen to
  // close.
  virtual bool delivering() const = 0;
  // Queues a kWoken event.
  virtual void Wake() = 0;
};

}  // namespace flexaladin::server
