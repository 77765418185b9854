#pragma once

#include <functional>
#include <vector>

#include "client/site/site_options.h"
#include "server/hub/standing_hub.h"
#include "simulator/network.h"

namespace flexaladin::simulator {

// The stores are borrowed, and are all that survives a crash.
struct SimulatedHub {
  server::StandingHub::Options options;
  Store* store;
  std::vector<client::SiteOptions> sites;
  // If not zero, the hub and the sites get an executor, on which each piece of work takes a random
  // time up to this.
  absl::Duration longest_work;
  // If set, it is called after each event, and says whether the hub's power has failed in it.
  std::function<bool()> power_fails;
  // If set, it is called before each start of the hub, to do to its store what the crash did.
  std::function<void()> on_start;
};

// Plays the analysts and the sites' staff. It is called after each event while the hub is up, with
// the event's effects and the virtual time since the start, and returns whether to stop.
using HubScript = std::function<bool(server::StandingHub&, const server::Effects&, absl::Duration)>;

// Runs the production hub and standing sites in one thread, on a virtual clock, as Simulate does
// for one job. `deadline` is the scale of the faults' delays.
absl::Status SimulateHub(const SimulatedHub& hub, const Faults& faults, absl::Duration deadline,
                         const HubScript& script);

}  // namespace flexaladin::simulator
