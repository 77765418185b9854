// A job's options as a study stores them, and as a site's staff see them.
#pragma once

#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "flexaladin/v1/study.pb.h"

namespace flexaladin {

// Holds the options that are not at their defaults. Only a test gives other `options`.
v1::Analysis ToAnalysis(const std::string& name, const JobOptions& job,
                        std::span<const OptionSpec> options = kOptionTable);

// Checks the analysis. The job is for one site, and ends at a site's first failure.
absl::StatusOr<JobOptions> ToJobOptions(const v1::Analysis& analysis,
                                        std::span<const OptionSpec> options = kOptionTable);

// Every option that is set, as its flag and values, whether this release knows it or not.
std::string FormatOptions(const v1::Analysis& analysis);

}  // namespace flexaladin
