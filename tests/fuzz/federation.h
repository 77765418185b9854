#pragma once

#include <array>
#include <deque>
#include <memory>
#include <optional>
#include <string>

#include "client/gate/gate.h"
#include "server/hub/single_job_hub.h"
#include "tests/fuzz/input.h"

namespace flexaladin::test {

// One of a few small jobs.
JobOptions FuzzJob(size_t choice);

// A coordinator and real agents, whose messages, links and clock a fuzzer's input controls. It
// aborts if the model stops being finite, or if the coordinator saves what it cannot resume from.
class FuzzedFederation {
 public:
  FuzzedFederation(JobOptions job, std::unique_ptr<SingleJobHub> coordinator);

  void Play(FuzzInput& input);
  // Lets the sites behave for a while.
  void Behave(int exchanges);
  // Empty before the first round.
  std::string Checkpoint() const;

 private:
  struct Peer {
    LinkId link = 0;
    std::optional<Gate> gate;
    std::deque<std::string> unsent;
    std::string last_sent;
  };

  void Connect(size_t index);
  void Send(Peer& peer, FuzzInput* spoiler);
  void Settle();
  void CheckState() const;

  JobOptions job_;
  std::unique_ptr<SingleJobHub> coordinator_;
  std::array<Peer, 4> peers_;
  LinkId last_link_ = 0;
  absl::Time now_ = absl::UnixEpoch();
};

}  // namespace flexaladin::test
