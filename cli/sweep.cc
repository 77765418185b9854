#include "cli/sweep.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "cli/list_items.h"
#include "common/net/protocol.h"
#include "common/study/study.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

absl::StatusOr<std::vector<ParamMap>> CombinationsOf(const std::vector<std::string>& sweeps) {
  std::vector<ParamMap> combinations(1);
  for (const std::string& sweep : sweeps) {
    ParamMap whole;
    RETURN_IF_ERROR(
        Require(SyntaxOf(&whole).parse(sweep), "--sweep", Quoted(sweep), "KEY=A,B,... in UTF-8"));
    const auto& [key, list] = *whole.begin();
    if (combinations.front().contains(key)) return Invalid("--sweep has ", Quoted(key), " twice");
    std::vector<ParamMap> longer;
    for (const ParamMap& earlier : combinations) {
      for (const absl::string_view value : SplitOutsideQuotes(list, ','))
        longer.emplace_back(earlier)[key] = std::string(UnquotedItem(value));
    }
    if (longer.size() > kMaxAnalyses)
      return Invalid("--sweep has more combinations than the limit of ", kMaxAnalyses, " analyses");
    combinations = std::move(longer);
  }
  return combinations;
}

absl::StatusOr<v1::Study> RepeatAnalyses(const v1::Study& study,
                                         const std::vector<ParamMap>& combinations, bool numbered) {
  v1::Study repeated = study;
  repeated.clear_analyses();
  for (size_t k = 0; k < combinations.size(); ++k) {
    const std::string label = numbered
                                  ? absl::StrCat(k + 1)
                                  : absl::StrJoin(combinations[k], ",", absl::PairFormatter("="));
    const auto renamed = [&](const std::string& name) {
      return absl::StrCat(name, name.empty() ? "" : ",", label);
    };
    for (const v1::Analysis& analysis : study.analyses()) {
      ASSIGN_OR_RETURN(JobOptions job, ToJobOptions(analysis));
      if (job.workload.empty()) return Invalid("--sweep needs --workload in every analysis");
      for (const auto& [key, value] : combinations[k]) job.params[key] = value;
      if (!job.start_from.empty() &&
          std::ranges::count(study.analyses(), job.start_from, &v1::Analysis::name) > 0)
        job.start_from = renamed(job.start_from);
      *repeated.add_analyses() = ToAnalysis(renamed(analysis.name()), job);
    }
  }
  RETURN_IF_ERROR(CheckStudy(repeated));
  return repeated;
}

}  // namespace

absl::StatusOr<v1::Study> ExpandSweep(const v1::Study& study,
                                      const std::vector<std::string>& sweeps) {
  if (sweeps.empty()) return study;
  ASSIGN_OR_RETURN(const std::vector<ParamMap> combinations, CombinationsOf(sweeps));
  // A name is also a folder's, which not every value can be.
  absl::StatusOr<v1::Study> named = RepeatAnalyses(study, combinations, /*numbered=*/false);
  return named.ok() ? named : RepeatAnalyses(study, combinations, /*numbered=*/true);
}

}  // namespace flexaladin::cli
