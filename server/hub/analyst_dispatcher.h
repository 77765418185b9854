#pragma once

#include <deque>
#include <functional>
#include <list>
#include <memory>

#include "server/hub/analyst_call.h"
#include "server/hub/standing_hub.h"

namespace flexaladin::server {

// Puts analysts' calls through to a hub. It holds those that watch a job until it changes, and has
// those that read an output answered on the hub's executor.
class AnalystDispatcher {
 public:
  // Borrows the hub.
  explicit AnalystDispatcher(StandingHub* hub) : hub_(hub) {}

  void Take(std::unique_ptr<AnalystCall> call, absl::Time now);
  // Call it after anything has happened to the hub, and when NextWake has come.
  void Advance(absl::Time now);
  absl::Time NextWake() const;
  // Lets go of every call.
  void Stop();

 private:
  struct Watcher {
    std::unique_ptr<AnalystCall> call;
    Caller caller;
    v1::JobRequest request;
    absl::Time until;
  };

  // These three take the call over if it must wait.
  absl::Status Dispatch(std::unique_ptr<AnalystCall>& call, absl::Time now);
  absl::Status DispatchAboutJob(std::unique_ptr<AnalystCall>& call, const Caller& caller,
                                absl::Time now);
  template <typename Reply>
  absl::Status QueueRead(const absl::StatusOr<StandingHub::Read<Reply>>& read,
                         std::unique_ptr<AnalystCall>& call);
  void AnswerWatchers(absl::Time now);

  StandingHub* hub_;
  // Oldest first.
  std::deque<Watcher> watchers_;
  uint64_t changes_seen_ = 0;
  std::deque<std::function<void()>> queued_reads_;
  std::list<Task> reads_;
};

}  // namespace flexaladin::server
