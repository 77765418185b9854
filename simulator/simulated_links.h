#pragma once

#include <deque>
#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/gate/gate.h"
#include "server/hub/hub.h"
#include "simulator/network.h"

namespace flexaladin::simulator {

// The links between some sites and their hub, with the faults of the
// network and the crashes of both ends. A subclass supplies the ends.
class SimulatedLinks {
 public:
  virtual ~SimulatedLinks() = default;

 protected:
  SimulatedLinks(const Faults& faults, absl::Duration deadline,
                 const std::vector<std::string>& sites);

  template <typename Site>
  static std::vector<std::string> NamesOf(const std::vector<Site>& sites) {
    std::vector<std::string> names;
    names.reserve(sites.size());
    for (const Site& site : sites) names.push_back(site.name);
    return names;
  }

  // Runs until TakeEffects sets `done`. Fails if the hub does, or if nothing would ever happen
  // again.
  absl::Status Play();
  // Sends a message on a site's link, if it has one.
  void SendFrom(size_t site, const client::ClearedMessage& cleared);
  void CrashHub();
  bool IsConnected(size_t site) const { return agents_[site].link != 0; }
  VirtualNetwork& network() { return network_; }
  absl::Duration elapsed() const { return network_.now() - absl::UnixEpoch(); }

  // Makes the hub, from what it has saved.
  virtual absl::StatusOr<server::Hub*> StartHub() = 0;
  virtual void OnHubCrash() {}
  virtual void OnSiteCrash(size_t /*site*/) {}
  // Follows every event while the hub is up.
  virtual absl::StatusOr<server::Effects> TakeEffects(bool* done) = 0;

  // A site starts a stream, and gives its Hello. A new `instance` is a new process.
  virtual client::ClearedMessage Connect(size_t site, uint64_t instance) = 0;
  virtual std::vector<client::ClearedMessage> Respond(size_t site,
                                                      const v1::CoordinatorMessage& message) = 0;

 private:
  struct Agent {
    size_t index = 0;
    std::string name;
    uint64_t instance = 0;
    bool running = true;
    // The current stream; 0 if there is none.
    server::LinkId link = 0;
    VirtualNetwork::Lane up;
    VirtualNetwork::Lane down;
  };

  void RaiseHub();
  void Reconnect(Agent& agent);
  void CrashSite(Agent& agent);
  void Receive(Agent& agent, const v1::CoordinatorMessage& message);
  void SendDown(std::vector<server::Effects::Outgoing> messages);

  Faults faults_;
  VirtualNetwork network_;
  // The hub is null while it is down.
  server::Hub* hub_ = nullptr;
  std::deque<Agent> agents_;
  // The links that the hub believes to be open.
  std::map<server::LinkId, Agent*> links_;
  server::LinkId last_link_ = 0;
  uint64_t last_instance_ = 0;
  absl::Status failure_;
};

}  // namespace flexaladin::simulator
