#pragma once

#include <map>
#include <vector>

#include "absl/time/time.h"
#include "common/util/text.h"
#include "server/hub/start_from.h"

namespace flexaladin::server {

// How long a hub keeps the jobs that have ended. By default it keeps them all.
struct Retention {
  bool keeps_all() const { return keep_jobs == 0 && keep_for == absl::InfiniteDuration(); }

  // Up to `most` jobs that are past a limit, those that ended first. A job stays while an open one
  // has yet to start from it. `calendar` is the time of day.
  std::vector<uint32_t> Expired(const JobQueue& queue, absl::Time calendar, size_t most) const {
    // A `submit` that is waiting needs a moment to fetch its results.
    constexpr absl::Duration kLeastKept = absl::Seconds(10);
    const std::string too_young = Timestamp(calendar - kLeastKept);
    const std::string too_old =
        keep_for < calendar - absl::UnixEpoch() ? Timestamp(calendar - keep_for) : "";
    const std::map<uint32_t, uint32_t> needed = JobsStartedFrom(queue);
    std::vector<uint32_t> expired;
    int64_t later = std::ssize(queue.ended());
    for (const auto& [ended, job] : queue.ended()) {
      const bool too_many = keep_jobs > 0 && --later >= keep_jobs;
      if (expired.size() == most || ended >= too_young || (!too_many && ended >= too_old)) break;
      if (!needed.contains(job)) expired.push_back(job);
    }
    return expired;
  }

  // The number of latest jobs that are kept; 0 for any.
  int keep_jobs = 0;
  absl::Duration keep_for = absl::InfiniteDuration();
};

}  // namespace flexaladin::server
