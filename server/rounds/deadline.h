#pragma once

#include "absl/time/time.h"
#include "common/job/job.h"
#include "server/rounds/roster.h"

namespace flexaladin::server {

// How long a poll whose requests have been sent may last, if the job asks for --deadline auto.
// `waiting` says that only absent sites are polled. docs/reference/faults.md states the rule.
absl::Duration AutomaticDeadline(const JobOptions& job, const Roster::Members& members,
                                 bool waiting);

}  // namespace flexaladin::server
