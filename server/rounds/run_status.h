#pragma once

#include "flexaladin/v1/run_status.pb.h"
#include "server/rounds/rounds.h"

namespace flexaladin {

// `rounds` is null before the start.
v1::RunStatus DescribeRun(const Roster& roster, const Rounds* rounds, bool ended);

}  // namespace flexaladin
