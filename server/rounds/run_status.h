#pragma once

#include "flexaladin/v1/run_status.pb.h"
#include "server/rounds/workflow.h"

namespace flexaladin {

// `workflow` is null before the start.
v1::RunStatus DescribeRun(const Roster& roster, const Workflow* workflow, bool ended);

}  // namespace flexaladin
