#include "server/hub_server.h"

#include <algorithm>
#include <new>
#include <utility>

#include "common/util/clock.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/analyst_dispatcher.h"
#include "server/net/metrics.h"
#include "server/output/terminal.h"

namespace flexaladin::server {

HubServer::HubServer() : now_(SteadyNow()) {}

HubServer::~HubServer() {
  if (threads_ != nullptr) threads_->SetWake({});
}

absl::StatusOr<std::unique_ptr<HubServer>> HubServer::Start(
    const ListenOptions& options, int sites,
    const std::function<absl::StatusOr<Hub*>()>& make_hub) {
  std::unique_ptr<HubServer> made(new HubServer);
  HubServer* const server = made.get();
  const auto describe = [server](const OptionalPeer& caller) {
    return server->status_.Read(caller);
  };
  ASSIGN_OR_RETURN(server->listener_, Listener::Start(options, sites, describe));
  server->address_ = {options.address.host, server->listener_->port()};
  if (options.metrics) {
    const auto for_metrics = [describe] { return describe(std::nullopt).value(); };
    ASSIGN_OR_RETURN(server->metrics_, MetricsServer::Start(*options.metrics, for_metrics));
  }
  ASSIGN_OR_RETURN(server->hub_, make_hub());
  server->status_.Update(*server->hub_, {});
  return made;
}

absl::StatusOr<std::unique_ptr<HubServer>> HubServer::Start(const ListenOptions& options,
                                                            StandingHub* hub, ThreadPool* threads) {
  const auto sites = static_cast<int>(hub->roles().sites.size());
  ASSIGN_OR_RETURN(std::unique_ptr<HubServer> server, Start(options, sites, [hub] { return hub; }));
  server->standing_ = hub;
  server->threads_ = threads;
  if (threads != nullptr)
    threads->SetWake([listener = server->listener_.get()] { listener->Wake(); });
  server->dispatcher_ = std::make_unique<AnalystDispatcher>(hub);
  return server;
}

void HubServer::Run(const Observer& observer) {
  for (bool stopping = false; !stopping;) {
    std::optional<LinkEvent> event = listener_->Next(NextWake());
    stopping = interrupted_;
    if (stopping) hub_->Interrupt(now_);
    if (out_of_patience_) hub_->LosePatience();
    try {
      Feed(std::move(event));
    } catch (const std::bad_alloc&) {
      // A single job's process ends instead, so that its sites wait for it to resume.
      if (standing_ == nullptr) throw;
      standing_->OnOutOfMemory();
    }
    Effects effects = hub_->TakeEffects();
    status_.Update(*hub_, effects);
    Show(effects);
    stopping |= observer && observer(&effects);
    listener_->SendAll(std::move(effects.messages));
    if (standing_ == nullptr) continue;
    dispatcher_->Advance(now_);
    listener_->SetSites(static_cast<int>(standing_->roles().sites.size()));
  }
  if (dispatcher_) dispatcher_->Stop();
}

void HubServer::FinishGoodbyes(absl::Duration patience) {
  constexpr absl::Duration kTimeForHello = absl::Seconds(1);
  const absl::Time begun = SteadyNow();
  if (listener_->delivering()) {
    Log(Severity::kInfo, absl::StrCat("sending the result to the sites, for up to ",
                                      Brief(patience), " (--patience)"));
  }
  while (true) {
    const bool delivering = listener_->delivering() && !interrupted_;
    const absl::Time until = begun + (delivering ? patience : kTimeForHello);
    std::optional<LinkEvent> event = listener_->Next(
        delivering || hub_->federation().has_links() ? until : absl::InfinitePast());
    if (!event || event->time > until) return;
    Feed(std::move(event));
    Effects effects = hub_->TakeEffects();
    Show(effects);
    listener_->SendAll(std::move(effects.messages));
  }
}

void HubServer::Interrupt() {
  interrupted_ = true;
  listener_->Wake();
}

void HubServer::LosePatience() {
  out_of_patience_ = true;
  listener_->Wake();
}

absl::Time HubServer::NextWake() const {
  return std::min({hub_->NextWake(), status_.NextWake(),
                   dispatcher_ ? dispatcher_->NextWake() : absl::InfiniteFuture()});
}

// An event carries the time at which it happened, so a busy hub still judges each answer by when it
// arrived.
void HubServer::Feed(std::optional<LinkEvent> event) {
  if (!event) return hub_->OnTime(now_ = SteadyNow());
  now_ = std::max(now_, event->time);
  if (event->call) dispatcher_->Take(std::move(event->call), event->time);
  ReportTo(&hub_->federation(), *std::move(event), now_);
  // A flood of events must not hold back a deadline. Other work waits for a fresh clock reading.
  const absl::Time wake = hub_->NextWake();
  if (wake == absl::InfinitePast()) now_ = SteadyNow();
  if (wake <= now_) hub_->OnTime(now_);
}

}  // namespace flexaladin::server
