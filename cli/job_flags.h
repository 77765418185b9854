#pragma once

#include <string>

#include "cli/flags.h"
#include "common/job/job.h"

namespace flexaladin {

// The flags that server, run and simulate share: the job, and where its results go.
void AddJobFlags(Flags* flags, Job* job, std::string* out, bool* overwrite);

}  // namespace flexaladin
