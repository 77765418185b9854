#pragma once

#include <atomic>

#include "client/site/standing_site.h"
#include "common/util/mutex.h"
#include "flexaladin/agent.h"

namespace flexaladin::client {

class Stream;

// Lets other threads end the site's wait for its hub, so that it goes on at once. Thread-safe.
class SiteWaker {
 public:
  // For the end of some work on the site's executor.
  void Wake();
  void WakeForProgram() {
    program_event_ = true;
    Wake();
  }
  // Whether a program has had an event since the last call.
  bool TakeProgramEvent() { return program_event_.exchange(false); }
  // Names the stream on which the site waits, or null.
  void Attach(Stream* stream);

 private:
  std::atomic<bool> program_event_ = false;
  Mutex mutex_;
  Stream* stream_ ABSL_GUARDED_BY(mutex_) = nullptr;
};

// Keeps a site connected to its hub, through any outage. It returns only if the site is refused,
// or if its first connection shows that it never could join. AgentOptions::patience does not apply.
// A site with an executor or with workloads needs a `waker`.
absl::Status StayConnected(StandingSite* site, const AgentOptions& options,
                           SiteWaker* waker = nullptr);

}  // namespace flexaladin::client
