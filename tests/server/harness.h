#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "client/gate/gate.h"
#include "server/hub/single_job_hub.h"
#include "tests/support/problems.h"

namespace flexaladin::test {

// A coordinator with real agents, whose answers and clock the test controls.
class Harness {
 public:
  struct Peer {
    LinkId link;
    Gate gate;
    // To the newest request, and not yet sent.
    v1::AgentMessage answer;
    v1::Goodbye goodbye;
    bool replies_to_probes = true;
  };

  explicit Harness(const JobOptions& job, const Snapshot* saved = nullptr);

  // Connects, and goes through the handshake. Each call is a new process unless `instance` is
  // given.
  Peer& Join(const SimulatedSite& site, uint64_t instance = 0);
  void JoinAll(const Sites& sites);
  void Leave(const Peer& peer);
  void Send(const Peer& peer, const v1::AgentMessage& message);
  void Answer(Peer& peer);
  // Lets every peer that has an answer send it, until there is none left.
  void AnswerUntilQuiet();
  void Wait(absl::Duration time);

  Peer& peer(LinkId link) { return peers_.at(link); }
  SingleJobHub& coordinator() { return *coordinator_; }
  bool ended() const { return coordinator_->outcome().has_value(); }
  // Only once the run has ended.
  const absl::StatusOr<v1::Result>& outcome() const { return coordinator_->outcome().value(); }
  const std::vector<RoundSummary>& rounds() const { return rounds_; }
  const std::string& log() const { return log_; }

 private:
  void Settle();

  absl::Time now_ = absl::UnixEpoch();
  std::unique_ptr<SingleJobHub> coordinator_;
  std::map<LinkId, Peer> peers_;
  std::vector<RoundSummary> rounds_;
  std::string log_;
};

}  // namespace flexaladin::test
