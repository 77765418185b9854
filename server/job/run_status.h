#pragma once

#include "flexaladin/v1/run_status.pb.h"
#include "server/analysis/script_runner.h"

namespace flexaladin::server {

// `runner` is null before the start.
v1::RunStatus DescribeRun(const Roster& roster, const ScriptRunner* runner, bool ended);

}  // namespace flexaladin::server
