#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>

#include "common/util/executor.h"
#include "server/hub/hub.h"
#include "server/hub/status_cache.h"
#include "server/net/listener.h"

namespace flexaladin::server {

class MetricsServer;
class StandingHub;
class AnalystDispatcher;

// Drives a Hub with gRPC and the real clock, on the thread that calls Run.
class HubServer {
 public:
  // Sees each event's effects before their messages are sent, and says whether to stop after that.
  using Observer = std::function<bool(Effects*)>;

  // Opens the ports for this many sites, and only then calls `make_hub`, so that a second server on
  // the same port leaves the first one's files alone. Nobody else may use that hub while the
  // server lives, except in an Observer.
  static absl::StatusOr<std::unique_ptr<HubServer>> Start(
      const ListenOptions& options, int sites,
      const std::function<absl::StatusOr<Hub*>()>& make_hub);
  // Opens the ports for a hub that exists. `threads` is its executor, if it has one. Borrows both.
  static absl::StatusOr<std::unique_ptr<HubServer>> Start(const ListenOptions& options,
                                                          StandingHub* hub,
                                                          ThreadPool* threads = nullptr);
  ~HubServer();

  Address address() const { return address_; }

  // Serves and logs until Interrupt, or until the observer says so. Call it once.
  void Run(const Observer& observer);
  // After Run has dismissed the sites: gives links that opened meanwhile their goodbye too, and a
  // large goodbye up to `patience` to arrive.
  void FinishGoodbyes(absl::Duration patience);

  // Interrupt and LosePatience are thread-safe, and have Run call the Hub's function of the same
  // name.
  void Interrupt();
  void LosePatience();

 private:
  HubServer();

  absl::Time NextWake() const;
  // Tells the hub of an event, or without one that its wait is over.
  void Feed(std::optional<LinkEvent> event);

  Address address_;
  Hub* hub_ = nullptr;
  StatusCache status_;
  // These two members are null unless the hub is a StandingHub. No call is held once Run has
  // returned.
  StandingHub* standing_ = nullptr;
  std::unique_ptr<AnalystDispatcher> dispatcher_;
  ThreadPool* threads_ = nullptr;
  // The last time that the hub was told.
  absl::Time now_;
  std::atomic<bool> interrupted_ = false;
  std::atomic<bool> out_of_patience_ = false;
  // The listener and the metrics come last, so that their threads end first.
  std::unique_ptr<Listener> listener_;
  std::unique_ptr<MetricsServer> metrics_;
};

}  // namespace flexaladin::server
