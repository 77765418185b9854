#pragma once

#include <algorithm>

#include "absl/time/time.h"
#include "common/job/job.h"

namespace flexaladin::client {

// When a workload's program counts as hung, and how long a restart waits. A slow program cannot be
// told from a hung one, so each limit doubles once it has been passed.
// docs/reference/workloads.md states these rules.
class RestartPolicy {
 public:
  explicit RestartPolicy(const JobOptions& job)
      : patience_(job.patience),
        deadline_(job.auto_deadline ? std::min(job.deadline, job.patience / 6) : job.deadline),
        deadline_given_(job.deadline_given) {}

  // How long the program may take from its start to its Profile.
  absl::Duration TimeToJoin() const { return std::max(patience_ / 3, 2 * longest_join_); }

  // How long it may leave requests without any answer.
  absl::Duration TimeToAnswer(bool trains) const {
    const absl::Duration deadline = trains && !deadline_given_ ? kTrainingDeadline : deadline_;
    return std::max(
        {2 * deadline, std::min(absl::Seconds(10), patience_ / 3), 2 * longest_answer_});
  }

  // Each of these notes a wait, whether it ended in a reply or at the limit.
  void NoteJoin(absl::Duration taken) { longest_join_ = std::max(longest_join_, taken); }
  void NoteAnswer(absl::Duration taken) { longest_answer_ = std::max(longest_answer_, taken); }

  // The pause before the next start. It doubles with each call, up to a bound.
  absl::Duration NextBackoff() {
    backoff_ = std::min(
        {std::max(2 * backoff_, absl::Milliseconds(250)), absl::Seconds(30), patience_ / 4});
    return backoff_;
  }
  void ResetBackoff() { backoff_ = absl::ZeroDuration(); }

 private:
  absl::Duration patience_;
  absl::Duration deadline_;
  bool deadline_given_;
  absl::Duration longest_join_;
  absl::Duration longest_answer_;
  absl::Duration backoff_;
};

}  // namespace flexaladin::client
