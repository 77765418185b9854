#pragma once

#include <functional>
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

  // The reply to a status call.
  virtual v1::RunStatus Describe() const = 0;
  // Says why a caller may not have that reply. It does not refer to the hub, so any thread may call
  // it.
  using AccessCheck = std::function<absl::Status(const PeerIdentity& caller)>;
  virtual AccessCheck StatusAccess() const = 0;
  // Stops waiting for absent sites, for a driver that knows that none will return.
  virtual void LosePatience() = 0;
  // Ends the running analyses so that they can resume, and tells the sites to come back.
  virtual void Interrupt(absl::Time now) = 0;

 protected:
  // `allowed` lists the only names that may join, unless it is empty.
  Hub(int sites, const std::vector<std::string>& allowed)
      : federation_(sites, allowed, this, &effects_) {}

  Effects effects_;
  Federation federation_;
};

}  // namespace flexaladin::server
