// The rules of study.proto.
#pragma once

#include <string>
#include <vector>

#include "common/study/analysis.h"
#include "flexaladin/v1/standing.pb.h"

namespace flexaladin {

inline constexpr uint32_t kStudyFormatVersion = 1;

// Checks a study from anywhere. An error names the analysis and the flag.
absl::Status CheckStudy(const v1::Study& study);
absl::Status CheckAnalysisName(const std::string& name);

// The sites of one of its analyses, in order of name.
std::vector<std::string> SitesOf(const v1::Proposal& proposal, int analysis);

// "logistic model: y ~ a", with the formula as it was typed, and cut if it is long.
std::string AnalysisTitle(const v1::Analysis& analysis);

}  // namespace flexaladin
