#include "simulator/simulation.h"

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <utility>

#include "client/agent/private_detail.h"
#include "client/agent/responder.h"
#include "common/util/status.h"
#include "server/federation/coordinator.h"
#include "server/storage/checkpoint_format.h"
#include "simulator/network.h"

namespace flexaladin {
namespace {

class Simulation {
 public:
  Simulation(const Job& job, const Faults& faults, const SimulationObserver& observer)
      : job_(job), faults_(faults), observer_(observer), network_(faults, job.deadline) {}

  absl::StatusOr<v1::Result> Run(const std::vector<SimulatedSite>& sites, const bool* stop) {
    for (const SimulatedSite& site : sites) {
      agents_.push_back({.site = site, .instance = ++last_instance_});
    }
    StartCoordinator();
    while (failure_.ok()) {
      const absl::Time wake = coordinator_ ? coordinator_->NextWake() : absl::InfiniteFuture();
      if (network_.NextActionTime() < wake) {
        network_.RunNextAction();
      } else if (wake == absl::InfiniteFuture()) {
        return Failed("the run would wait for ever");
      } else {
        network_.AdvanceTo(wake);
        coordinator_->OnTime(network_.now());
      }
      if (coordinator_ == nullptr) continue;
      CarryOut(coordinator_->TakeEffects());
      if (const auto& outcome = coordinator_->outcome()) return *outcome;
      if (stop != nullptr && *stop) return absl::CancelledError("stopped");
    }
    return failure_;
  }

 private:
  struct Agent {
    SimulatedSite site;
    uint64_t instance = 0;
    bool running = true;
    // The current stream; 0 if there is none.
    LinkId link = 0;
    std::unique_ptr<Responder> responder;
    VirtualNetwork::Lane up;
    VirtualNetwork::Lane down;
  };

  void StartCoordinator() {
    std::optional<Snapshot> saved;
    if (!checkpoint_.empty()) {
      absl::StatusOr<Snapshot> decoded = DecodeCheckpoint(checkpoint_);
      failure_.Update(decoded.status());
      if (decoded.ok()) saved = *std::move(decoded);
    }
    auto created = Coordinator::Create(job_, saved ? &*saved : nullptr, network_.now());
    failure_.Update(created.status());
    if (!failure_.ok()) return;
    coordinator_ = *std::move(created);
    for (Agent& agent : agents_) Connect(agent);
  }

  void CrashCoordinator() {
    coordinator_ = nullptr;
    links_.clear();
    for (Agent& agent : agents_) agent.link = 0;
    network_.AfterDowntime([this] { StartCoordinator(); });
  }

  void Connect(Agent& agent) {
    if (coordinator_ == nullptr || !agent.running || agent.link != 0) return;
    const LinkId link = agent.link = ++last_link_;
    links_[link] = &agent;
    agent.responder = std::make_unique<Responder>(agent.site.workload);
    agent.up = agent.down = {};
    network_.Carry(&agent.up, [this, link] {
      if (links_.contains(link)) coordinator_->federation().OnLinkOpened(link, network_.now());
    });
    SendUp(agent, MakeHello(agent.site.name, agent.instance));
  }

  void CrashSite(Agent& agent) {
    const LinkId link = std::exchange(agent.link, 0);
    agent.running = false;
    // Half of the time its host goes down too, and nothing tells the coordinator.
    if (!network_.Happens(0.5)) {
      network_.Carry(&agent.up, [this, link] {
        if (links_.erase(link) > 0) coordinator_->federation().OnLinkClosed(link);
      });
    }
    network_.AfterDowntime([this, &agent] {
      agent.running = true;
      agent.instance = ++last_instance_;
      Connect(agent);
    });
  }

  void SendUp(Agent& agent, const v1::AgentMessage& message) {
    const auto arrival = [this, link = agent.link, bytes = message.SerializeAsString(),
                          is_answer = message.has_answer()] {
      if (!links_.contains(link)) return;
      if (is_answer && network_.Happens(faults_.coordinator_restarts)) return CrashCoordinator();
      coordinator_->federation().OnMessage(link, bytes, network_.now());
    };
    if (!message.has_answer()) {
      network_.Carry(&agent.up, arrival);
    } else if (!network_.LosesAnswer(agent.site.name, message.answer().id())) {
      network_.CarryUnreliably(&agent.up, arrival);
    }
  }

  void Receive(Agent& agent, const v1::CoordinatorMessage& message) {
    if (message.has_goodbye()) {
      agent.link = 0;
      agent.running = message.goodbye().reason() == v1::Goodbye::REASON_TRY_AGAIN;
      return Connect(agent);
    }
    if (message.has_request() && network_.Happens(faults_.site_restarts)) return CrashSite(agent);
    const absl::StatusOr<std::optional<v1::AgentMessage>> reply = agent.responder->Respond(message);
    if (!reply.ok()) return SendUp(agent, MakeFailure(FullMessage(reply.status())));
    if (const std::optional<v1::AgentMessage>& sent = *reply) SendUp(agent, *sent);
  }

  void CarryOut(Effects effects) {
    if (observer_) observer_(*coordinator_, effects, network_.now() - absl::UnixEpoch());
    // A real checkpoint is often a few rounds old.
    if (effects.progressed && faults_.coordinator_restarts > 0 && !network_.Happens(0.5)) {
      SaveCheckpoint();
    }
    for (Effects::Outgoing& outgoing : effects.messages) {
      const auto found = links_.find(outgoing.link);
      if (found == links_.end() || found->second->link != outgoing.link) continue;
      Agent& agent = *found->second;
      const bool is_request = outgoing.message.has_request();
      const auto arrival = [this, &agent, sent = std::move(outgoing)] {
        if (agent.link == sent.link) Receive(agent, sent.message);
      };
      is_request ? network_.CarryUnreliably(&agent.down, arrival)
                 : network_.Carry(&agent.down, arrival);
    }
  }

  void SaveCheckpoint() {
    const std::optional<Snapshot> snapshot = coordinator_->TakeSnapshot();
    if (!snapshot) return;
    checkpoint_.clear();
    failure_.Update(EncodeCheckpoint(*snapshot, [&](absl::string_view bytes) {
      absl::StrAppend(&checkpoint_, bytes);
      return absl::OkStatus();
    }));
  }

  const Job& job_;
  const Faults& faults_;
  const SimulationObserver& observer_;
  VirtualNetwork network_;
  // Null while it is down.
  std::unique_ptr<Coordinator> coordinator_;
  std::string checkpoint_;
  std::deque<Agent> agents_;
  // The links that the coordinator believes to be open.
  std::map<LinkId, Agent*> links_;
  LinkId last_link_ = 0;
  uint64_t last_instance_ = 0;
  absl::Status failure_;
};

}  // namespace

absl::StatusOr<v1::Result> Simulate(const Job& job, const std::vector<SimulatedSite>& sites,
                                    const Faults& faults, const SimulationObserver& observer,
                                    const bool* stop) {
  return Simulation(job, faults, observer).Run(sites, stop);
}

}  // namespace flexaladin
