#pragma once

#include "client/site/standing_site.h"
#include "common/util/mutex.h"
#include "flexaladin/agent.h"

namespace flexaladin::client {

class Stream;

// Lets other threads end the site's wait for its hub, so that a program's reply leaves at once.
class SiteWaker {
 public:
  void Wake();
  // Names the stream on which the site waits, or null.
  void Attach(Stream* stream);

 private:
  Mutex mutex_;
  Stream* stream_ ABSL_GUARDED_BY(mutex_) = nullptr;
};

// Keeps a site connected to its hub, through any outage. It returns only if the site is refused,
// or if its first connection shows that it never could join. AgentOptions::patience does not apply.
// A site with workloads needs a `waker`.
absl::Status StayConnected(StandingSite* site, const AgentOptions& options,
                           SiteWaker* waker = nullptr);

}  // namespace flexaladin::client
