// The rules of study.proto, and a job's options as a study stores them and a site's staff see them.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "flexaladin/v1/privacy.pb.h"
#include "flexaladin/v1/standing.pb.h"
#include "flexaladin/v1/study.pb.h"

namespace flexaladin {

inline constexpr uint32_t kStudyFormatVersion = 1;

// Checks a study from anywhere. An error names the analysis and the flag.
absl::Status CheckStudy(const v1::Study& study);
absl::Status CheckAnalysisName(const std::string& name);

// The sites of one of its analyses, in order of name.
std::vector<std::string> SitesOf(const v1::Proposal& proposal, int analysis);

// The values of an option that is kept in Analysis.other_options; empty if it is not set.
std::vector<std::string> ValuesOf(const v1::Analysis& analysis, const char* option);

// "logistic model: y ~ a", with the formula as it was typed, and cut if it is long.
std::string AnalysisTitle(const v1::Analysis& analysis);

// Holds the options that are not at their defaults. Only a test gives other `options`.
v1::Analysis ToAnalysis(const std::string& name, const JobOptions& job,
                        std::span<const OptionSpec> options = kOptionTable);

// Checks the analysis. The job is for one site, and ends at a site's first failure.
absl::StatusOr<JobOptions> ToJobOptions(const v1::Analysis& analysis,
                                        std::span<const OptionSpec> options = kOptionTable);

// The places of the earlier analyses that one of a study's names in predict().
absl::StatusOr<std::vector<int>> FindPredicted(const v1::Study& study, int analysis);

// ToJobOptions for one of a study's analyses, with the earlier models that it rests on, as yet
// without their fits.
absl::StatusOr<JobOptions> ToJobOptions(const v1::Study& study, int analysis);

// What an analysis costs each of its sites; all 0 unless it has --epsilon.
v1::PrivacyCost CostOfAnalysis(const v1::Analysis& analysis);

// The rho of all its analyses.
double RhoOfStudy(const v1::Study& study);

// Every option that is set, as its flag and values, whether this release knows it or not.
std::string FormatOptions(const v1::Analysis& analysis);

}  // namespace flexaladin
