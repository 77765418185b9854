#include "server/hub_server.h"

#include <algorithm>
#include <atomic>
#include <new>
#include <utility>

#include "common/util/mutex.h"
#include "common/util/status.h"
#include "server/net/listener.h"
#include "server/net/metrics.h"
#include "server/net/switchboard.h"
#include "server/output/progress.h"

namespace flexaladin {
namespace {

class RealHubServer final : public HubServer {
 public:
  explicit RealHubServer(Hub* hub) : hub_(hub), switchboard_(hub) {}

  absl::Status Open(const HubServerOptions& options, int sites) {
    address_ = options.address;
    ASSIGN_OR_RETURN(listener_,
                     Listener::Start({address_, options.keepalive, sites, options.credentials,
                                      options.revocations,
                                      [this](const Certified& caller) { return StatusFor(caller); },
                                      options.serve_analysts}));
    address_.port = listener_->port();
    if (!options.metrics) return absl::OkStatus();
    ASSIGN_OR_RETURN(metrics_, MetricsServer::Start(*options.metrics, [this] {
                       return StatusFor(std::nullopt).value();
                     }));
    return absl::OkStatus();
  }

  Address address() const override { return address_; }

  void Run(const std::function<bool(const Hub&)>& done) override {
    for (bool stopping = false; !stopping;) {
      std::optional<LinkEvent> event = listener_->Next(NextWake());
      const Lock lock(&mutex_);
      try {
        Handle(std::move(event));
      } catch (const std::bad_alloc&) {
        hub_->AbortAnalysis(absl::ResourceExhaustedError("the hub ran out of memory"));
      }
      stopping = interrupted_ || (done && done(*hub_));
      if (stopping) hub_->Interrupt(now_);
      Effects effects = hub_->TakeEffects();
      Show(effects);
      listener_->SendAll(std::move(effects.messages));
      switchboard_.AnswerWatchers(stopping ? absl::InfiniteFuture() : now_);
    }
  }

  void Interrupt() override {
    interrupted_ = true;
    listener_->Wake();
  }

  void LosePatience() override {
    out_of_patience_ = true;
    listener_->Wake();
  }

 private:
  absl::Time NextWake() {
    const Lock lock(&mutex_);
    return std::min(hub_->NextWake(), switchboard_.NextWake());
  }

  void Handle(std::optional<LinkEvent> event) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (out_of_patience_) hub_->LosePatience();
    if (event && event->call) switchboard_.Take(std::move(event->call), event->time);
    Feed(hub_, std::move(event), &now_);
  }

  absl::StatusOr<v1::RunStatus> StatusFor(const Certified& caller) {
    const Lock lock(&mutex_);
    if (caller && !hub_->roles().IsSite(*caller))
      RETURN_IF_ERROR(hub_->roles().Identify(caller, "").status());
    return hub_->Describe();
  }

  Address address_;
  // Status calls and metrics read the hub from other threads.
  Mutex mutex_;
  Hub* hub_ ABSL_PT_GUARDED_BY(mutex_);
  // It holds no call once Run has returned.
  Switchboard switchboard_ ABSL_GUARDED_BY(mutex_);
  absl::Time now_ = SteadyNow();
  std::atomic<bool> interrupted_ = false;
  std::atomic<bool> out_of_patience_ = false;
  // Last, so that their threads end first.
  std::unique_ptr<Listener> listener_;
  std::unique_ptr<MetricsServer> metrics_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<HubServer>> HubServer::Start(Hub* hub,
                                                            const HubServerOptions& options) {
  const auto sites = static_cast<int>(hub->roles().sites.size());
  auto server = std::make_unique<RealHubServer>(hub);
  RETURN_IF_ERROR(server->Open(options, sites));
  return server;
}

}  // namespace flexaladin
