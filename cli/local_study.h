// --study on local files: a hub with one job, and standing sites that approve it.
#pragma once

#include "cli/job_flags.h"
#include "cli/output_flags.h"
#include "cli/site_flags.h"

namespace flexaladin::cli {

// Both functions present the results. `job` is the command's own, which has the seed.

// Runs the study with a process for each site. The hub's state stays in --out, so that a second run
// fits only what has changed.
absl::Status RunStudy(const StudyFlags& study, const JobOptions& job, const SiteFlags& sites,
                      OutputFlags* output, double loss);

absl::Status SimulateStudy(const StudyFlags& study, const JobOptions& job, const SiteFlags& sites,
                           OutputFlags* output, const simulator::Faults& faults);

}  // namespace flexaladin::cli
