#include "simulator/hub_simulation.h"

#include <algorithm>
#include <iterator>
#include <memory>

#include "client/site/standing_site.h"
#include "common/util/status.h"
#include "simulator/simulated_links.h"

namespace flexaladin::simulator {
namespace {

class HubSimulation final : public SimulatedLinks {
 public:
  HubSimulation(const SimulatedHub& setup, const Faults& faults, absl::Duration deadline,
                const HubScript& script)
      : SimulatedLinks(faults, deadline, NamesOf(setup.sites)),
        setup_(setup),
        script_(script),
        sites_(setup.sites.size()) {}

  absl::Status Run() {
    const auto has_timers = [](const client::SiteOptions& site) {
      return !site.approve_all || site.programs != nullptr;
    };
    if (std::ranges::any_of(setup_.sites, has_timers)) RefreshSites();
    return Play();
  }

 private:
  struct Process {
    uint64_t instance = 0;
    std::unique_ptr<client::StandingSite> site;
  };

  void RefreshSites() {
    for (size_t k = 0; k < sites_.size(); ++k) {
      if (sites_[k].site == nullptr || !IsConnected(k)) continue;
      for (const client::ClearedMessage& reply : sites_[k].site->Refresh()) SendFrom(k, reply);
      for (const client::ClearedMessage& reply : sites_[k].site->AdvancePrograms(network().now()))
        SendFrom(k, reply);
    }
    network().After(absl::Seconds(1), [this] { RefreshSites(); });
  }

  absl::StatusOr<server::Hub*> StartHub() override {
    ASSIGN_OR_RETURN(hub_, server::StandingHub::Create(setup_.options, setup_.store));
    return hub_.get();
  }

  absl::StatusOr<server::Effects> TakeEffects(bool* done) override {
    server::Effects effects = hub_->TakeEffects();
    *done = script_(*hub_, effects, elapsed());
    return effects;
  }

  client::ClearedMessage Connect(size_t site, uint64_t instance) override {
    if (sites_[site].instance != instance)
      sites_[site] = {instance, std::make_unique<client::StandingSite>(setup_.sites[site])};
    return sites_[site].site->Connect(instance);
  }

  std::vector<client::ClearedMessage> Respond(size_t site,
                                              const v1::CoordinatorMessage& message) override {
    std::vector<client::ClearedMessage> replies = sites_[site].site->Respond(message);
    std::ranges::move(sites_[site].site->AdvancePrograms(network().now()),
                      std::back_inserter(replies));
    return replies;
  }

  const SimulatedHub& setup_;
  const HubScript& script_;
  std::unique_ptr<server::StandingHub> hub_;
  std::vector<Process> sites_;
};

}  // namespace

absl::Status SimulateHub(const SimulatedHub& hub, const Faults& faults, absl::Duration deadline,
                         const HubScript& script) {
  return HubSimulation(hub, faults, deadline, script).Run();
}

}  // namespace flexaladin::simulator
