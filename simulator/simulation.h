#pragma once

#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "client/agent/workload.h"
#include "common/job/job.h"
#include "flexaladin/v1/result.pb.h"
#include "simulator/faults.h"

namespace flexaladin {

class Coordinator;
struct Effects;

struct SimulatedSite {
  std::string name;
  Workload* workload;
};

// Sees the coordinator and its effects after each event, with the virtual time since the start.
using SimulationObserver = std::function<void(const Coordinator&, const Effects&, absl::Duration)>;

// Runs the production coordinator and agents in one thread, on a virtual clock. Messages and
// checkpoints pass through their real encodings. Equal arguments give an equal run, bit for bit.
absl::StatusOr<v1::Result> Simulate(const Job& job, const std::vector<SimulatedSite>& sites,
                                    const Faults& faults, const SimulationObserver& observer = {});

}  // namespace flexaladin
