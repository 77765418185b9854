#pragma once

#include <memory>
#include <utility>

#include "server/job/grouped_run.h"

namespace flexaladin::server {

// Makes the kind of JobRun that the job needs. Resumes from `saved` if that is not null. Borrows
// `effects`.
inline absl::StatusOr<std::unique_ptr<JobRun>> StartRun(const JobOptions& job,
                                                        const Snapshot* saved, JobRun::Expel expel,
                                                        Effects* effects, absl::Time now) {
  if (job.secure_aggregation) return GroupedRun::Create(job, saved, std::move(expel), effects, now);
  return DirectRun::Create(job, saved, std::move(expel), effects, now);
}

}  // namespace flexaladin::server
