#pragma once

#include <deque>
#include <memory>

#include "server/hub/analyst_call.h"
#include "server/hub/standing_hub.h"

namespace flexaladin::server {

// Puts analysts' calls through to a hub, and holds those that watch a job until it changes.
class AnalystDispatcher {
 public:
  // Borrows the hub.
  explicit AnalystDispatcher(StandingHub* hub) : hub_(hub) {}

  void Take(std::unique_ptr<AnalystCall> call, absl::Time now);
  // Call it after anything has happened to the hub, and when NextWake has come.
  void AnswerWatchers(absl::Time now);
  absl::Time NextWake() const;

 private:
  struct Watcher {
    std::unique_ptr<AnalystCall> call;
    Caller caller;
    v1::JobRequest request;
    absl::Time until;
  };

  // Takes the call over if it must wait.
  absl::Status Dispatch(std::unique_ptr<AnalystCall>& call, absl::Time now);

  StandingHub* hub_;
  // Oldest first.
  std::deque<Watcher> watchers_;
  uint64_t changes_seen_ = 0;
};

}  // namespace flexaladin::server
