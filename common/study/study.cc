#include "common/study/study.h"

#include <set>

#include "absl/strings/match.h"
#include "common/net/protocol.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

absl::Status CheckAnalysis(const v1::Analysis& analysis) {
  if (analysis.model() == "custom")
    return Invalid("--model custom needs your own agents, and so 'flexaladin server'");
  if (!analysis.dataset().empty() && !CheckSiteName(analysis.dataset()).ok())
    return Invalid("--dataset is ", Quoted(analysis.dataset()), ", which no data set can be named");
  for (const std::string& site : analysis.only_sites()) {
    if (const absl::Status valid = CheckSiteName(site); !valid.ok())
      return Invalid("--only-sites: ", valid.message());
  }
  return ToJobOptions(analysis).status();
}

}  // namespace

absl::Status CheckAnalysisName(const std::string& name) {
  const std::string lower = LowerCase(name);
  if (CheckSiteName(name).ok() && name.find_first_of("/\\") == std::string::npos &&
      !absl::StartsWith(name, ".") && lower != "report.html" && lower != "study.json") {
    return absl::OkStatus();
  }
  return Invalid("the name ", Quoted(name),
                 " cannot be that of an analysis's folder: it needs 1 to ", kMaxNameBytes,
                 " bytes, with no slash and no dot in front");
}

absl::Status CheckStudy(const v1::Study& study) {
  if (study.format_version() != kStudyFormatVersion) {
    return Invalid("the study has format version ", study.format_version(),
                   ", and this release reads version ", kStudyFormatVersion);
  }
  if (study.analyses().empty() || study.analyses_size() > kMaxAnalyses)
    return Invalid("the study has ", study.analyses_size(), " analyses, but must have from 1 to ",
                   kMaxAnalyses);
  if (study.ByteSizeLong() > kMaxStudyBytes)
    return Invalid("the study has ", study.ByteSizeLong(), " bytes, and the limit is ",
                   kMaxStudyBytes);
  v1::Study known = study;
  known.DiscardUnknownFields();
  if (known.ByteSizeLong() != study.ByteSizeLong())
    return Invalid("the study uses a flag of a later release; upgrade the hub and the sites");
  if (study.analyses_size() == 1 && study.analyses(0).name().empty())
    return CheckAnalysis(study.analyses(0));
  std::set<std::string> names;
  for (const v1::Analysis& analysis : study.analyses()) {
    RETURN_IF_ERROR(CheckAnalysisName(analysis.name()));
    if (!names.insert(LowerCase(analysis.name())).second)
      return Invalid("two analyses are named ", Quoted(analysis.name()));
    if (const absl::Status valid = CheckAnalysis(analysis); !valid.ok())
      return Invalid("analysis ", Quoted(analysis.name()), ": ", valid.message());
  }
  return absl::OkStatus();
}

std::vector<std::string> SitesOf(const v1::Proposal& proposal, int analysis) {
  const auto& only = proposal.study().analyses(analysis).only_sites();
  const auto& listed = only.empty() ? proposal.sites() : only;
  const std::set<std::string> sites(listed.begin(), listed.end());
  return {sites.begin(), sites.end()};
}

std::string AnalysisTitle(const v1::Analysis& analysis) {
  constexpr size_t kLongestTitle = 300;
  return Abridged(absl::StrCat(analysis.model(), " model", analysis.formula().empty() ? "" : ": ",
                               analysis.formula()),
                  kLongestTitle);
}

}  // namespace flexaladin
