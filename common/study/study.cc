#include "common/study/study.h"

#include <google/protobuf/text_format.h>

#include <algorithm>
#include <set>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "common/job/derived.h"
#include "common/job/table_task.h"
#include "common/net/protocol.h"
#include "common/privacy/accounting.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin {
namespace {

absl::Status CheckAnalysis(const v1::Study& study, int index) {
  const v1::Analysis& analysis = study.analyses(index);
  if (analysis.model() == "custom" && ValuesOf(analysis, "workload").empty())
    return Invalid("--model custom needs a hub and --workload, or else 'flexaladin server'");
  if (!analysis.dataset().empty() && !CheckSiteName(analysis.dataset()).ok())
    return Invalid("--dataset is ", Quoted(analysis.dataset()), ", which no data set can be named");
  for (const std::string& site : analysis.only_sites()) {
    if (const absl::Status valid = CheckSiteName(site); !valid.ok())
      return Invalid("--only-sites: ", valid.message());
  }
  return ToJobOptions(study, index).status();
}

// Empty unless the analysis is one of rows.
absl::StatusOr<v1::TableTask> TableTaskOf(const v1::Analysis& analysis) {
  ASSIGN_OR_RETURN(const JobOptions job, ToJobOptions(analysis));
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  return task.table();
}

using google::protobuf::FieldDescriptor;
using google::protobuf::TextFormat;

// Null for an option that is kept in Analysis.other_options.
const FieldDescriptor* OwnFieldOf(const std::string& option) {
  return v1::Analysis::descriptor()->FindFieldByName(absl::StrReplaceAll(option, {{"-", "_"}}));
}

bool IsText(const FieldDescriptor* field) {
  return field == nullptr || field->type() == FieldDescriptor::TYPE_STRING;
}

// The options that are set, wherever each is kept.
std::vector<v1::Analysis::Option> OptionsIn(v1::Analysis analysis) {
  const std::vector<v1::Analysis::Option> others(analysis.other_options().begin(),
                                                 analysis.other_options().end());
  analysis.clear_name();
  analysis.clear_other_options();
  const google::protobuf::Reflection& reflection = *v1::Analysis::GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(analysis, &fields);
  std::vector<v1::Analysis::Option> options;
  for (const FieldDescriptor* field : fields) {
    v1::Analysis::Option& option = options.emplace_back();
    option.set_name(absl::StrReplaceAll(field->name(), {{"_", "-"}}));
    const bool list = field->is_repeated();
    for (int k = 0; k < (list ? reflection.FieldSize(analysis, field) : 1); ++k) {
      if (IsText(field)) {
        option.add_values(list ? reflection.GetRepeatedString(analysis, field, k)
                               : reflection.GetString(analysis, field));
      } else {
        TextFormat::PrintFieldValueToString(analysis, field, list ? k : -1, option.add_values());
      }
    }
  }
  options.insert(options.end(), others.begin(), others.end());
  return options;
}

std::string InQuotes(const std::string& text) {
  return absl::StrCat("\"", absl::Utf8SafeCEscape(text), "\"");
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
    return CheckAnalysis(study, 0);
  std::set<std::string> names;
  for (const v1::Analysis& analysis : study.analyses()) {
    RETURN_IF_ERROR(CheckAnalysisName(analysis.name()));
    if (!names.insert(LowerCase(analysis.name())).second)
      return Invalid("two analyses are named ", Quoted(analysis.name()));
    if (const absl::Status valid = CheckAnalysis(study, static_cast<int>(names.size()) - 1);
        !valid.ok())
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

std::vector<std::string> ValuesOf(const v1::Analysis& analysis, const char* option) {
  const auto found =
      std::ranges::find(analysis.other_options(), option, &v1::Analysis::Option::name);
  if (found == analysis.other_options().end()) return {};
  return {found->values().begin(), found->values().end()};
}

std::string AnalysisTitle(const v1::Analysis& analysis) {
  constexpr size_t kLongestTitle = 300;
  std::string title = analysis.model() + " model";
  if (!analysis.formula().empty()) absl::StrAppend(&title, ": ", analysis.formula());
  for (const std::string& workload : ValuesOf(analysis, "workload"))
    absl::StrAppend(&title, ": workload ", Quoted(workload));
  if (const std::vector<std::string> params = ValuesOf(analysis, "param"); !params.empty())
    absl::StrAppend(&title, " with ", absl::StrJoin(params, ", "));
  return Abridged(title, kLongestTitle);
}

v1::Analysis ToAnalysis(const std::string& name, const JobOptions& job,
                        std::span<const OptionSpec> options) {
  v1::Analysis analysis;
  analysis.set_name(name);
  for (const auto& [option, values] : GivenOptions(job, options)) {
    if (const FieldDescriptor* const field = OwnFieldOf(option->name())) {
      for (const std::string& value : values)
        TextFormat::ParseFieldValueFromString(IsText(field) ? InQuotes(value) : value, field,
                                              &analysis);
    } else {
      v1::Analysis::Option* const other = analysis.add_other_options();
      other->set_name(option->name());
      other->mutable_values()->Assign(values.begin(), values.end());
    }
  }
  return analysis;
}

absl::StatusOr<JobOptions> ToJobOptions(const v1::Analysis& analysis,
                                        std::span<const OptionSpec> options) {
  // An option in two places, or twice, would show staff one value and use another.
  for (const v1::Analysis::Option& other : analysis.other_options()) {
    if (OwnFieldOf(other.name()) != nullptr ||
        std::ranges::count(analysis.other_options(), other.name(), &v1::Analysis::Option::name) > 1)
      return Invalid("the option ", Quoted(other.name()), " is out of its place");
  }
  JobOptions job{.agents = 1, .fail_fast = true};
  for (const v1::Analysis::Option& stored : OptionsIn(analysis)) {
    const auto option = std::ranges::find(options, stored.name(), &OptionSpec::name);
    if (option == options.end()) {
      return Invalid("the study uses ", Quoted("--" + stored.name()),
                     ", a flag of a later release; upgrade the hub and the sites");
    }
    if (!option->is_list() && stored.values_size() != 1)
      return Invalid("--", stored.name(), " takes one value");
    const ValueSyntax syntax = option->SyntaxIn(&job);
    for (const std::string& value : stored.values())
      RETURN_IF_ERROR(
          Require(syntax.parse(value), "--" + stored.name(), Quoted(value), syntax.rule));
  }
  RETURN_IF_ERROR(MakeTask(job).status());
  return job;
}

absl::StatusOr<std::vector<int>> FindPredicted(const v1::Study& study, int analysis) {
  ASSIGN_OR_RETURN(const v1::TableTask task, TableTaskOf(study.analyses(analysis)));
  const auto first = study.analyses().begin();
  std::vector<int> places;
  for (const PredictCall& call : PredictCallsIn(VariablesOf(task))) {
    const auto found = std::ranges::find(first, first + analysis, call.model, &v1::Analysis::name);
    if (found == first + analysis) return FindEarlier(task, call.model).status();
    places.push_back(static_cast<int>(found - first));
  }
  return places;
}

absl::StatusOr<JobOptions> ToJobOptions(const v1::Study& study, int analysis) {
  constexpr size_t kMostEarlier = 20;
  ASSIGN_OR_RETURN(JobOptions job, ToJobOptions(study.analyses(analysis)));
  std::set<int> chain = {analysis};
  for (int k = analysis; k >= 0; --k) {
    if (!chain.contains(k)) continue;
    ASSIGN_OR_RETURN(const std::vector<int> predicted, FindPredicted(study, k));
    chain.insert(predicted.begin(), predicted.end());
    if (chain.size() > 1 + kMostEarlier)
      return Invalid("it rests on over ", kMostEarlier, " earlier analyses");
  }
  chain.erase(analysis);
  for (const int k : chain) {
    v1::EarlierModel earlier;
    earlier.set_name(study.analyses(k).name());
    ASSIGN_OR_RETURN(*earlier.mutable_task(), TableTaskOf(study.analyses(k)));
    if (!earlier.task().has_formula())
      return Invalid("predict() needs a formula in ", Quoted(earlier.name()));
    job.earlier.push_back(std::make_shared<const v1::EarlierModel>(std::move(earlier)));
  }
  RETURN_IF_ERROR(CheckJob(job));
  return job;
}

std::string FormatOptions(const v1::Analysis& analysis) {
  std::vector<std::string> words;
  for (const v1::Analysis::Option& option : OptionsIn(analysis)) {
    words.push_back("--" + option.name());
    for (const std::string& value : option.values())
      words.push_back(IsText(OwnFieldOf(option.name())) ? InQuotes(value) : value);
  }
  return absl::StrJoin(words, " ");
}

v1::PrivacyCost CostOfAnalysis(const v1::Analysis& analysis) {
  const JobOptions job = ToJobOptions(analysis).value_or(JobOptions());
  return job.epsilon > 0 ? CostOf(MakeTask(job).value().table().privacy()) : v1::PrivacyCost();
}

double RhoOfStudy(const v1::Study& study) {
  double rho = 0;
  for (const v1::Analysis& analysis : study.analyses()) rho += CostOfAnalysis(analysis).rho();
  return rho;
}

}  // namespace flexaladin
