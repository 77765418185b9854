// What a run of groups says of itself, told by site: people know and mend sites, not groups.
#pragma once

#include "absl/status/statusor.h"
#include "server/groups/group.h"
#include "server/rounds/roster.h"

namespace flexaladin::server {

// Turns a round's summary by group into one by site, and counts the round in each site's tally.
RoundSummary RoundBySite(RoundSummary round, Groups* groups);

v1::RunStatus StatusBySite(v1::RunStatus status, const Groups& groups);

// Adds each site's tally to an outcome, and if the run lacks a group, the members that kept it
// away.
absl::StatusOr<v1::Result> OutcomeBySite(absl::StatusOr<v1::Result> outcome, const Groups& groups,
                                         const Roster& roster);

}  // namespace flexaladin::server
