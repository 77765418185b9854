#pragma once

#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "client/agent/workload.h"
#include "client/gate/gate.h"
#include "client/masking/local_groups.h"
#include "common/job/job.h"
#include "common/net/protocol.h"
#include "flexaladin/v1/coordinator.pb.h"
#include "flexaladin/v1/result.pb.h"
#include "simulator/network.h"

namespace flexaladin::server {
class SingleJobHub;
struct Effects;
}  // namespace flexaladin::server

namespace flexaladin::simulator {

struct SimulatedSite {
  std::string name;
  client::Workload* workload;
  // The site's group for secure aggregation, or null.
  const client::Peers* peers = nullptr;
  // If set, this function sees each message that the site gets, with the replies, whether they
  // arrive or not.
  std::function<void(const v1::CoordinatorMessage&, const std::vector<client::ClearedMessage>&)>
      tap = nullptr;
};

// Sites that own their workloads.
struct SimulatedSites {
  void Add(const std::string& name, std::unique_ptr<client::Workload> workload) {
    list.push_back({name, workload.get()});
    workloads.push_back(std::move(workload));
  }

  // Puts the sites so far in groups, for secure aggregation.
  absl::Status FormGroups(int size = kLeastInGroup);

  client::LocalGroups groups;
  std::vector<std::unique_ptr<client::Workload>> workloads;
  std::vector<SimulatedSite> list;
};

// Sees the coordinator and its effects after each event, with the virtual time since the start.
using SimulationObserver =
    std::function<void(const server::SingleJobHub&, const server::Effects&, absl::Duration)>;

// Runs the production coordinator and agents in one thread, on a virtual clock. Messages and
// checkpoints pass through their real encodings. Equal arguments give an equal run, bit for bit,
// but for the keys and masks. If the observer sets `*stop`, the run ends with kCancelled. The
// coordinator resumes from `checkpoint` unless that is empty.
absl::StatusOr<v1::Result> Simulate(const JobOptions& job, const std::vector<SimulatedSite>& sites,
                                    const Faults& faults, const SimulationObserver& observer = {},
                                    const bool* stop = nullptr, std::string checkpoint = "");

}  // namespace flexaladin::simulator
