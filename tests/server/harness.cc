#include "tests/server/harness.h"

#include <algorithm>
#include <utility>

namespace flexaladin::test {

Harness::Harness(const JobOptions& job, const Snapshot* saved)
    : coordinator_(SingleJobHub::Create(job, saved, now_).value()) {}

Harness::Peer& Harness::Join(const SimulatedSite& site, uint64_t instance) {
  const LinkId link = peers_.size() + 1;
  Peer& joined = peers_.emplace(link, Peer{link, Gate(site.workload, {})}).first->second;
  coordinator_->federation().OnLinkOpened(link, now_);
  Send(joined, *Gate::Hello(site.name, instance == 0 ? link : instance));
  return joined;
}

void Harness::JoinAll(const Sites& sites) {
  for (const SimulatedSite& site : sites.list) Join(site);
}

void Harness::Leave(const Peer& peer) {
  coordinator_->federation().OnLinkClosed(peer.link);
  Settle();
}

void Harness::Send(const Peer& peer, const v1::AgentMessage& message) {
  coordinator_->federation().OnMessage(peer.link, message.SerializeAsString(), now_);
  Settle();
}

void Harness::Answer(Peer& peer) { Send(peer, std::exchange(peer.answer, {})); }

void Harness::AnswerUntilQuiet() {
  for (bool any = true; std::exchange(any, false);) {
    for (auto& [link, each] : peers_) {
      any |= each.answer.has_answer();
      if (each.answer.has_answer()) Answer(each);
    }
  }
}

void Harness::Wait(absl::Duration time) {
  const absl::Time until = now_ + time;
  while (now_ < until) {
    now_ = std::min(until, coordinator_->NextWake());
    Settle();
  }
}

void Harness::Settle() {
  while (true) {
    const Effects effects = coordinator_->TakeEffects();
    for (const Effects::Notice& notice : effects.notices) log_ += notice.text + "\n";
    rounds_.insert(rounds_.end(), effects.rounds.begin(), effects.rounds.end());
    for (const auto& [link, message, numbers] : effects.messages) {
      if (!peers_.contains(link)) continue;
      Peer& to = peers_.at(link);
      if (message.has_goodbye()) to.goodbye = message.goodbye();
      if (message.has_probe() && !to.replies_to_probes) continue;
      const std::optional<ClearedMessage> cleared = to.gate.Respond(message);
      const v1::AgentMessage reply = cleared ? **cleared : v1::AgentMessage();
      if (reply.has_answer()) {
        to.answer = reply;
      } else if (reply.kind_case() != v1::AgentMessage::KIND_NOT_SET) {
        coordinator_->federation().OnMessage(link, reply.SerializeAsString(), now_);
      }
    }
    if (!effects.messages.empty()) continue;
    if (coordinator_->NextWake() > now_) return;
    coordinator_->OnTime(now_);
  }
}

}  // namespace flexaladin::test
