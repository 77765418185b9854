#include "simulator/simulated_links.h"

#include <utility>

#include "common/util/status.h"

namespace flexaladin::simulator {

SimulatedLinks::SimulatedLinks(const Faults& faults, absl::Duration deadline,
                               const std::vector<std::string>& sites)
    : faults_(faults), network_(faults, deadline) {
  for (const std::string& name : sites)
    agents_.push_back({.index = agents_.size(), .name = name, .instance = ++last_instance_});
}

absl::Status SimulatedLinks::Play() {
  RaiseHub();
  for (bool done = false; !done && failure_.ok();) {
    const absl::Time wake = hub_ != nullptr ? hub_->NextWake() : absl::InfiniteFuture();
    if (network_.NextActionTime() < wake) {
      network_.RunNextAction();
    } else if (wake == absl::InfiniteFuture()) {
      return Failed("the run would wait for ever");
    } else {
      network_.AdvanceTo(wake);
      hub_->OnTime(network_.now());
    }
    if (hub_ == nullptr) continue;
    ASSIGN_OR_RETURN(server::Effects effects, TakeEffects(&done));
    SendDown(std::move(effects.messages));
  }
  return failure_;
}

void SimulatedLinks::RaiseHub() {
  const absl::StatusOr<server::Hub*> started = StartHub();
  failure_ = started.status();
  hub_ = started.value_or(nullptr);
  for (Agent& agent : agents_) Reconnect(agent);
}

void SimulatedLinks::CrashHub() {
  hub_ = nullptr;
  OnHubCrash();
  links_.clear();
  for (Agent& agent : agents_) agent.link = 0;
  network_.AfterDowntime([this] { RaiseHub(); });
}

void SimulatedLinks::Reconnect(Agent& agent) {
  if (hub_ == nullptr || !agent.running || agent.link != 0) return;
  const server::LinkId link = agent.link = ++last_link_;
  links_[link] = &agent;
  agent.up = agent.down = {};
  network_.Carry(&agent.up, [this, link] {
    if (links_.contains(link)) hub_->federation().OnLinkOpened(link, network_.now());
  });
  SendFrom(agent.index, Connect(agent.index, agent.instance));
}

void SimulatedLinks::CrashSite(Agent& agent) {
  const server::LinkId link = std::exchange(agent.link, 0);
  agent.running = false;
  OnSiteCrash(agent.index);
  // Half of the time its host goes down too, and nothing tells the hub.
  if (!network_.Happens(0.5)) {
    network_.Carry(&agent.up, [this, link] {
      if (links_.erase(link) > 0) hub_->federation().OnLinkClosed(link);
    });
  }
  network_.AfterDowntime([this, &agent] {
    agent.running = true;
    agent.instance = ++last_instance_;
    Reconnect(agent);
  });
}

void SimulatedLinks::SendFrom(size_t site, const client::ClearedMessage& cleared) {
  const v1::AgentMessage& message = *cleared;
  Agent& agent = agents_[site];
  if (agent.link == 0) return;
  if (message.has_answer() && network_.LosesAnswer(agent.name, message.answer().id())) return;
  const bool may_crash = message.has_answer() || message.has_contribution() ||
                         message.has_decisions() || message.serial() != 0;
  auto arrival = [this, link = agent.link, bytes = message.SerializeAsString(), may_crash] {
    if (!links_.contains(link)) return;
    if (may_crash && network_.Happens(faults_.coordinator_restarts)) return CrashHub();
    hub_->federation().OnMessage(link, bytes, network_.now());
  };
  message.has_answer() ? network_.CarryUnreliably(&agent.up, std::move(arrival))
                       : network_.Carry(&agent.up, std::move(arrival));
}

void SimulatedLinks::Receive(Agent& agent, const v1::CoordinatorMessage& message) {
  if (message.has_goodbye()) {
    agent.link = 0;
    agent.running = message.goodbye().reason() == v1::Goodbye::REASON_TRY_AGAIN;
    return Reconnect(agent);
  }
  const bool may_crash = message.has_request() || message.has_gathering() || message.has_agenda() ||
                         message.has_release() || message.welcome().has_assignment();
  if (may_crash && network_.Happens(faults_.site_restarts)) return CrashSite(agent);
  for (const client::ClearedMessage& reply : Respond(agent.index, message))
    SendFrom(agent.index, reply);
}

void SimulatedLinks::SendDown(std::vector<server::Effects::Outgoing> messages) {
  for (server::Effects::Outgoing& outgoing : messages) {
    const auto found = links_.find(outgoing.link);
    if (found == links_.end() || found->second->link != outgoing.link) continue;
    Agent& agent = *found->second;
    for (const Weights& each : outgoing.numbers) *outgoing.message.mutable_numbers() += *each;
    const bool is_request = outgoing.message.has_request();
    auto arrival = [this, &agent, sent = std::move(outgoing)] {
      if (agent.link == sent.link) Receive(agent, sent.message);
    };
    is_request ? network_.CarryUnreliably(&agent.down, std::move(arrival))
               : network_.Carry(&agent.down, std::move(arrival));
  }
}

}  // namespace flexaladin::simulator
