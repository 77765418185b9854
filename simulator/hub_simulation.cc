#include "simulator/hub_simulation.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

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
  // Does work at a later virtual time, and then wakes its process.
  class VirtualExecutor final : public Executor {
   public:
    VirtualExecutor(HubSimulation* owner, std::function<void()> wake)
        : owner_(owner), wake_(std::move(wake)) {}

    void Execute(std::function<void()> work, Priority /*priority*/) override {
      VirtualNetwork& network = owner_->network();
      // Most work is short.
      network.After(owner_->setup_.longest_work * std::pow(network.Uniform(), 4),
                    [work = std::move(work), wake = wake_] {
                      work();
                      wake();
                    });
    }

   private:
    HubSimulation* owner_;
    std::function<void()> wake_;
  };

  struct Process {
    uint64_t instance = 0;
    std::unique_ptr<Executor> executor;
    std::unique_ptr<client::StandingSite> site;
  };

  void RefreshSites() {
    for (size_t k = 0; k < sites_.size(); ++k) {
      if (sites_[k].site == nullptr || !IsConnected(k)) continue;
      sites_[k].site->Refresh();
      AdvanceSite(k);
    }
    network().After(absl::Seconds(1), [this] { RefreshSites(); });
  }

  void AdvanceSite(size_t site) {
    if (sites_[site].site != nullptr) sites_[site].site->Advance(network().now());
  }

  std::unique_ptr<Executor> MakeExecutor(std::function<void()> wake) {
    if (setup_.longest_work == absl::ZeroDuration()) return nullptr;
    return std::make_unique<VirtualExecutor>(this, std::move(wake));
  }

  absl::StatusOr<server::Hub*> StartHub() override {
    if (setup_.on_start) setup_.on_start();
    server::StandingHub::Options options = setup_.options;
    options.executor = hub_executor_.get();
    ASSIGN_OR_RETURN(hub_, server::StandingHub::Create(options, setup_.store));
    return hub_.get();
  }

  // The work that a process had yet to do goes with it.
  void OnHubCrash() override { hub_ = nullptr; }
  void OnSiteCrash(size_t site) override { sites_[site].site = nullptr; }

  absl::StatusOr<server::Effects> TakeEffects(bool* done) override {
    if (setup_.power_fails && setup_.power_fails()) {
      CrashHub();
      return server::Effects();
    }
    server::Effects effects = hub_->TakeEffects();
    *done = script_(*hub_, effects, elapsed());
    return effects;
  }

  client::ClearedMessage Connect(size_t site, uint64_t instance) override {
    Process& process = sites_[site];
    if (std::exchange(process.instance, instance) != instance) {
      process.executor = MakeExecutor([this, site] { AdvanceSite(site); });
      client::SiteOptions options = setup_.sites[site];
      options.executor = process.executor.get();
      process.site = std::make_unique<client::StandingSite>(options);
    }
    client::ClearedMessage hello = process.site->Connect(
        instance, [this, site](const client::ClearedMessage& reply) { SendFrom(site, reply); });
    AdvanceSite(site);
    return hello;
  }

  std::vector<client::ClearedMessage> Respond(size_t site,
                                              const v1::CoordinatorMessage& message) override {
    sites_[site].site->OnMessage(message);
    AdvanceSite(site);
    return {};
  }

  const SimulatedHub& setup_;
  const HubScript& script_;
  // The driver asks the hub for its next wake after every action.
  std::unique_ptr<Executor> hub_executor_ = MakeExecutor([] {});
  std::unique_ptr<server::StandingHub> hub_;
  std::vector<Process> sites_;
};

}  // namespace

absl::Status SimulateHub(const SimulatedHub& hub, const Faults& faults, absl::Duration deadline,
                         const HubScript& script) {
  return HubSimulation(hub, faults, deadline, script).Run();
}

}  // namespace flexaladin::simulator
