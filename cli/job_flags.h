#pragma once

#include "cli/flags.h"
#include "common/job/job.h"

namespace flexaladin::cli {

// What to fit.
void AddModelFlags(Flags* flags, JobOptions* job);

// Adds the model's flags, with the algorithm and the rules of the rounds. --model is required,
// unless the flag `excused_by` is given.
void AddJobFlags(Flags* flags, JobOptions* job, const std::string& excused_by = "");

// Adds the flags that only a hub's jobs have.
void AddHubJobFlags(Flags* flags, JobOptions* job);

}  // namespace flexaladin::cli
