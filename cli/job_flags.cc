#include "cli/job_flags.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/match.h"
#include "cli/config_file.h"
#include "client/table/decode.h"
#include "common/job/derived.h"
#include "common/job/table_task.h"
#include "common/study/study.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::cli {
namespace {

void AddGroups(OptionGroup first, OptionGroup last, Flags* flags, JobOptions* job) {
  // In the order of OptionGroup.
  constexpr std::array kHeadings = {"Model",
                                    "Model",
                                    "Inference",
                                    "Privacy",
                                    "Algorithm (chosen to suit the problem if not given)",
                                    "Rounds",
                                    "Workload",
                                    "Data"};
  for (const OptionSpec& option : kOptionTable) {
    if (option.group < first || option.group > last) continue;
    flags->Section(kHeadings.at(static_cast<size_t>(option.group)));
    const std::string help = option.name() == "model" ? ModelNames() : option.help;
    const auto add = [&]<typename Field>(Field field) {
      if constexpr (std::is_same_v<Field, bool JobOptions::*> ||
                    std::is_same_v<Field, ParamMap JobOptions::*>) {
        flags->Add(option.spec, &(job->*field), help);
      } else if constexpr (std::is_same_v<Field, std::vector<int> JobOptions::*> ||
                           std::is_same_v<Field, std::vector<std::string> JobOptions::*>) {
        flags->AddList(option.spec, &(job->*field), help);
      } else {
        flags->AddParsed(option.spec, option.SyntaxIn(job), help);
      }
    };
    std::visit(add, option.field);
  }
}

// Removes a key that is no flag, and gives its value, or "" if it is not there.
absl::StatusOr<std::string> TakeKey(const char* name, std::vector<Setting>* settings) {
  const auto found = std::ranges::find(*settings, name, &Setting::name);
  if (found == settings->end()) return "";
  if (found->values.size() != 1)
    return Invalid("line ", found->line, ": ", name, " takes one value");
  std::string value = found->values[0];
  settings->erase(found);
  return value;
}

// An analysis that holds only its own derived columns and labels is neither fitted nor approved
// again when those of others change.
JobOptions WithoutUnusedColumns(JobOptions job) {
  if (!FitsTable(job)) {
    job.derived.clear();
    job.labels.clear();
  }
  job.agents = 1;
  const absl::StatusOr<v1::Task> task = MakeTask(job);
  if (!task.ok()) return job;
  job.derived = DerivedColumnsUsed(job.derived, task->table());
  if (std::ranges::count(VariablesOf(task->table()), "", &v1::Variable::column) == 0)
    std::erase_if(job.labels,
                  [&](const auto& each) { return !absl::StrContains(job.formula, each.first); });
  return job;
}

// Sets a job's fields from a study's keys.
class JobReader {
 public:
  JobReader() {
    AddJobFlags(&flags_, &job_);
    AddHubJobFlags(&flags_, &job_);
  }

  absl::StatusOr<JobOptions> Read(const JobOptions& base, const std::vector<Setting>& settings) {
    job_ = base;
    for (const Setting& setting : settings) {
      // An empty value only sets a default aside.
      if (setting.values.empty() || setting.values == std::vector<std::string>{""}) continue;
      const absl::Status set = flags_.Set(setting.name, setting.values);
      if (absl::IsNotFound(set))
        return Invalid("line ", setting.line, ": an analysis has no flag ", Quoted(setting.name));
      if (!set.ok()) return Invalid("line ", setting.line, ": ", set.message());
    }
    return job_;
  }

 private:
  JobOptions job_;
  Flags flags_{"", ""};
};

}  // namespace

void AddModelFlags(Flags* flags, JobOptions* job) {
  AddGroups(OptionGroup::kModel, OptionGroup::kModel, flags, job);
  flags->Require("--model");
}

void AddJobFlags(Flags* flags, JobOptions* job, const std::string& excused_by) {
  AddGroups(OptionGroup::kModel, OptionGroup::kRounds, flags, job);
  flags->Require("--model", excused_by);
}

void AddHubJobFlags(Flags* flags, JobOptions* job) {
  AddGroups(OptionGroup::kWorkload, OptionGroup::kData, flags, job);
}

void StudyFlags::AddTo(Flags* flags, JobOptions* job) {
  flags_ = flags;
  job_ = job;
  flags->Section("Study");
  flags->Add("--study FILE", &path_,
             "A TOML file of analyses; the flags below replace its defaults");
  AddJobFlags(flags, job, "--study");
}

absl::StatusOr<v1::Study> StudyFlags::Load() const {
  if (!given()) {
    v1::Study study;
    study.set_format_version(kStudyFormatVersion);
    *study.add_analyses() = ToAnalysis("", *job_);
    RETURN_IF_ERROR(CheckStudy(study));
    return study;
  }
  absl::StatusOr<v1::Study> study = Read();
  const absl::Status valid = study.ok() ? CheckStudy(*study) : study.status();
  if (!valid.ok()) return Invalid("--study ", path_, ": ", valid.message());
  return study;
}

absl::StatusOr<v1::Study> StudyFlags::Read() const {
  ASSIGN_OR_RETURN(std::string bytes, ReadFile(path_));
  ASSIGN_OR_RETURN(const client::DecodedText decoded, client::ToUtf8(std::move(bytes), "", path_));
  if (!decoded.warning.empty()) Log(Severity::kWarning, decoded.warning);
  ASSIGN_OR_RETURN(StudyFile file, ParseStudyFile(decoded.text));
  ASSIGN_OR_RETURN(const std::string version, TakeKey("format-version", &file.top));
  if (!version.empty() && version != absl::StrCat(kStudyFormatVersion)) {
    return Invalid("it has format version ", Printable(version),
                   ", and this release reads version ", kStudyFormatVersion);
  }
  v1::Study study;
  study.set_format_version(kStudyFormatVersion);
  ASSIGN_OR_RETURN(*study.mutable_title(), TakeKey("title", &file.top));
  JobReader reader;
  // A mistake at the top is reported even if every analysis overrides it.
  ASSIGN_OR_RETURN(JobOptions top, reader.Read(*job_, file.top));
  // Each key of --param, --derived and --label is a setting of its own, so an analysis inherits
  // those that it lacks.
  JobOptions base = *job_;
  base.params.merge(top.params);
  base.derived.merge(top.derived);
  base.labels.merge(top.labels);
  std::erase_if(file.top, HoldsKeys);
  for (auto& [line, settings] : file.analyses) {
    ASSIGN_OR_RETURN(const std::string name, TakeKey("name", &settings));
    if (name.empty()) return Invalid("line ", line, ": this analysis has no name");
    for (const Setting& usual : file.top) {
      if (!flags_->Given("--" + usual.name) &&
          std::ranges::count(settings, usual.name, &Setting::name) == 0)
        settings.push_back(usual);
    }
    ASSIGN_OR_RETURN(const JobOptions job, reader.Read(base, settings));
    if (job.model.empty())
      return Invalid("line ", line, ": analysis ", Quoted(name), " has no model");
    *study.add_analyses() = ToAnalysis(name, WithoutUnusedColumns(job));
  }
  return study;
}

}  // namespace flexaladin::cli
