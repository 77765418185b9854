#include "simulator/simulation.h"

#include <memory>
#include <optional>
#include <utility>

#include "client/nonlinear/nonlinear_site.h"
#include "common/util/status.h"
#include "server/hub/single_job_hub.h"
#include "server/storage/checkpoint_format.h"
#include "simulator/simulated_links.h"

namespace flexaladin::simulator {
namespace {

class Simulation final : public SimulatedLinks {
 public:
  Simulation(const JobOptions& job, const std::vector<SimulatedSite>& sites, const Faults& faults,
             const SimulationObserver& observer, const bool* stop, std::string checkpoint)
      : SimulatedLinks(faults, job.deadline, NamesOf(sites)),
        job_(job),
        sites_(sites),
        saves_checkpoints_(faults.coordinator_restarts > 0),
        observer_(observer),
        stop_(stop),
        checkpoint_(std::move(checkpoint)),
        gates_(sites.size()) {}

  absl::StatusOr<v1::Result> Run() {
    RETURN_IF_ERROR(Play());
    return coordinator_->outcome().value_or(absl::CancelledError("stopped"));
  }

 private:
  absl::StatusOr<server::Hub*> StartHub() override {
    std::optional<server::Snapshot> saved;
    if (!checkpoint_.empty()) {
      ASSIGN_OR_RETURN(saved, server::DecodeCheckpoint(checkpoint_));
    }
    ASSIGN_OR_RETURN(coordinator_, server::SingleJobHub::Create(job_, saved ? &*saved : nullptr,
                                                                network().now()));
    return coordinator_.get();
  }

  absl::StatusOr<server::Effects> TakeEffects(bool* done) override {
    server::Effects effects = coordinator_->TakeEffects();
    if (observer_) observer_(*coordinator_, effects, elapsed());
    // A real checkpoint is often a few rounds old.
    if (effects.progressed && saves_checkpoints_ && !network().Happens(0.5))
      RETURN_IF_ERROR(SaveCheckpoint());
    *done = coordinator_->outcome() || (stop_ != nullptr && *stop_);
    return effects;
  }

  client::ClearedMessage Connect(size_t site, uint64_t instance) override {
    gates_[site].emplace(sites_[site].workload,
                         client::Gate::Options{sites_[site].peers, /*share_details=*/true});
    return client::Gate::Hello(sites_[site].name, instance);
  }

  // The iterates are all that a workload keeps from one stream to the next.
  void OnSiteCrash(size_t site) override {
    if (client::NonlinearSite* const held = sites_[site].workload->nonlinear_site())
      held->ForgetIterates();
  }

  std::vector<client::ClearedMessage> Respond(size_t site,
                                              const v1::CoordinatorMessage& message) override {
    std::vector<client::ClearedMessage> replies;
    if (std::optional<client::ClearedMessage> reply = gates_[site]->Respond(message))
      replies.push_back(*std::move(reply));
    if (sites_[site].tap) sites_[site].tap(message, replies);
    return replies;
  }

  absl::Status SaveCheckpoint() {
    const std::optional<server::Snapshot> snapshot = coordinator_->TakeSnapshot();
    if (!snapshot) return absl::OkStatus();
    checkpoint_.clear();
    return EncodeCheckpoint(*snapshot, [&](absl::string_view bytes) {
      absl::StrAppend(&checkpoint_, bytes);
      return absl::OkStatus();
    });
  }

  const JobOptions& job_;
  const std::vector<SimulatedSite>& sites_;
  bool saves_checkpoints_;
  const SimulationObserver& observer_;
  const bool* stop_;
  std::unique_ptr<server::SingleJobHub> coordinator_;
  std::string checkpoint_;
  std::vector<std::optional<client::Gate>> gates_;
};

}  // namespace

absl::Status SimulatedSites::FormGroups(int size) {
  std::vector<std::string> names;
  names.reserve(list.size());
  for (const SimulatedSite& site : list) names.push_back(site.name);
  ASSIGN_OR_RETURN(groups, client::LocalGroups::Make(names, size));
  for (SimulatedSite& site : list) site.peers = groups.Of(site.name);
  return absl::OkStatus();
}

absl::StatusOr<v1::Result> Simulate(const JobOptions& job, const std::vector<SimulatedSite>& sites,
                                    const Faults& faults, const SimulationObserver& observer,
                                    const bool* stop, std::string checkpoint) {
  return Simulation(job, sites, faults, observer, stop, std::move(checkpoint)).Run();
}

}  // namespace flexaladin::simulator
