#pragma once

#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/v1/run_status.pb.h"
#include "server/hub/federation.h"

namespace flexaladin::server {

// The coordinator: a federation of sites, and the analyses that run on it. A StandingHub takes its
// jobs from analysts, and a SingleJobHub has one job. Both are state machines, with no network,
// clock or global random source, so HubServer, the simulator and the fuzzers drive the same code.
//
// A driver reports what happens on its links to federation(), calls OnTime whenever NextWake has
// come, and after each call carries out TakeEffects. Times never go backwards. Not thread-safe.
class Hub : protected Federation::Host {
 public:
  Hub(const Hub&) = delete;
  Hub& operator=(const Hub&) = delete;
  ~Hub() override = default;

  Federation& federation() { return federation_; }
  virtual void OnTime(absl::Time now) = 0;
  virtual absl::Time NextWake() const = 0;
  virtual Effects TakeEffects() { return std::exchange(effects_, {}); }

  // The reply to a status call, or why this caller may not have it.
  virtual absl::StatusOr<v1::RunStatus> Describe(const OptionalPeer& caller) const = 0;
  // Stops waiting for absent sites, for a driver that knows that none will return.
  virtual void LosePatience() = 0;
  // Ends the running analysis so that it can resume, and tells the sites to come back.
  virtual void Interrupt(absl::Time now) = 0;

 protected:
  // `allowed` lists the only names that may join, unless it is empty.
  Hub(int sites, const std::vector<std::string>& allowed)
      : federation_(sites, allowed, this, &effects_) {}

  Effects effects_;
  Federation federation_;
};

}  // namespace flexaladin::server
