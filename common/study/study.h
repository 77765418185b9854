// Conversions between jobs and the analyses of a study, and the rules of study.proto.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "flexaladin/v1/standing.pb.h"

namespace flexaladin {

inline constexpr uint32_t kStudyFormatVersion = 1;

// It sets only the fields that differ from their defaults.
v1::Analysis ToAnalysis(const std::string& name, const Job& job);

// A job that passes CheckJob, for one site. Any failure ends it.
absl::StatusOr<Job> ToJob(const v1::Analysis& analysis);

// For a study from anywhere. An error names the analysis and the flag.
absl::Status CheckStudy(const v1::Study& study);
absl::Status CheckAnalysisName(const std::string& name);

// The sites of one of its analyses, in order of name.
std::vector<std::string> SitesOf(const v1::Proposal& proposal, int analysis);

// "logistic model: y ~ a", with the formula as it was typed, and cut if it is long.
std::string AnalysisTitle(const v1::Analysis& analysis);

}  // namespace flexaladin
