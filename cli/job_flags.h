#pragma once

#include "cli/flags.h"
#include "common/job/job.h"

namespace flexaladin {

// What to fit.
void AddModelFlags(Flags* flags, Job* job);

// The same, with the algorithm and the rules of the rounds.
void AddJobFlags(Flags* flags, Job* job);

}  // namespace flexaladin
