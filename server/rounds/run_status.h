#pragma once

#include "flexaladin/v1/run_status.pb.h"
#include "server/rounds/procedure.h"

namespace flexaladin {

// `procedure` is null before the start.
v1::RunStatus DescribeRun(const Roster& roster, const Procedure* procedure, bool ended);

}  // namespace flexaladin
