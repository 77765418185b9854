#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "common/util/clock.h"
#include "common/util/mutex.h"
#include "common/util/status.h"
#include "server/hub/hub.h"

namespace flexaladin::server {

// A recent copy of a hub's status, so that status calls and metrics never wait for the hub's
// thread. Read is thread-safe, and the rest is for that thread.
class StatusCache {
 public:
  // Call this after each event, before its effects are logged, and when NextWake has come. With up
  // to 100 sites, the copy is then never behind the log.
  void Update(const Hub& hub, const Effects& effects) {
    constexpr int kMostSitesInStepWithLog = 100;
    // A copy takes longer with more sites, and may have this share of the thread's time.
    constexpr double kShareOfTime = 0.01;
    const absl::Time begun = SteadyNow();
    const bool logged = !effects.notices.empty() || !effects.rounds.empty();
    outdated_ = begun < next_copy_ && !(logged && sites_ <= kMostSitesInStepWithLog);
    if (outdated_) return;
    auto copy = std::make_shared<const Copy>(Copy{hub.Describe(), hub.StatusAccess()});
    next_copy_ = begun + std::min((SteadyNow() - begun) / kShareOfTime, absl::Milliseconds(500));
    sites_ = copy->status.sites_size();
    const Lock lock(&mutex_);
    copy_.swap(copy);
  }

  absl::Time NextWake() const { return outdated_ ? next_copy_ : absl::InfiniteFuture(); }

  // Before the first Update, the hub has no sites yet.
  absl::StatusOr<v1::RunStatus> Read(const OptionalPeer& caller) {
    std::shared_ptr<const Copy> copy;
    {
      const Lock lock(&mutex_);
      copy = copy_;
    }
    if (copy == nullptr) {
      v1::RunStatus starting;
      starting.set_phase("joining");
      return starting;
    }
    if (caller) RETURN_IF_ERROR(copy->access(*caller));
    return copy->status;
  }

 private:
  struct Copy {
    v1::RunStatus status;
    Hub::AccessCheck access;
  };

  absl::Time next_copy_ = absl::InfinitePast();
  bool outdated_ = false;
  int sites_ = 0;
  Mutex mutex_;
  std::shared_ptr<const Copy> copy_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace flexaladin::server
