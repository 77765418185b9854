// What a run says of itself. A run of groups tells it by site: people know and mend sites, not
// groups.
#pragma once

#include "absl/status/statusor.h"
#include "flexaladin/v1/run_status.pb.h"
#include "server/analysis/script_runner.h"
#include "server/groups/group.h"
#include "server/rounds/roster.h"

namespace flexaladin::server {

// `runner` is null before the start.
v1::RunStatus DescribeRun(const Roster& roster, const ScriptRunner* runner, bool ended);

// Turns a round's summary by group into one by site, and counts the round in each site's tally.
RoundSummary RoundBySite(RoundSummary round, Groups* groups);

v1::RunStatus StatusBySite(v1::RunStatus status, const Groups& groups);

// Adds each site's tally to an outcome, and if the run lacks a group, the members that kept it
// away.
absl::StatusOr<v1::Result> OutcomeBySite(absl::StatusOr<v1::Result> outcome, const Groups& groups,
                                         const Roster& roster);

}  // namespace flexaladin::server
