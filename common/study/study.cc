#include "common/study/study.h"

#include <algorithm>
#include <set>

#include "absl/strings/match.h"
#include "common/net/protocol.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

absl::Status ReadTime(const char* flag, const std::string& text, absl::Duration* time) {
  if (text.empty() || (absl::ParseDuration(text, time) && *time != absl::InfiniteDuration()))
    return absl::OkStatus();
  return Invalid(flag, " is ", Quoted(text), ", but must be a time with its unit, such as 30s");
}

absl::Status CheckAnalysis(const v1::Analysis& analysis) {
  if (analysis.model() == "custom")
    return Invalid("--model custom needs your own agents, and so 'flexaladin server'");
  if (!analysis.dataset().empty() && !CheckSiteName(analysis.dataset()).ok())
    return Invalid("--dataset is ", Quoted(analysis.dataset()), ", which no data set can be named");
  for (const std::string& site : analysis.only_sites()) {
    if (const absl::Status valid = CheckSiteName(site); !valid.ok())
      return Invalid("--only-sites: ", valid.message());
  }
  return ToJob(analysis).status();
}

}  // namespace

v1::Analysis ToAnalysis(const std::string& name, const Job& job) {
  const Job usual;
  v1::Analysis analysis;
  analysis.set_name(name);
  analysis.set_model(job.model);
  analysis.set_formula(job.formula);
  analysis.set_event(job.event);
  analysis.set_subset(job.subset);
  analysis.set_weights(job.weights);
  analysis.set_link(job.link);
  analysis.set_errors(job.errors);
  analysis.set_cluster(job.cluster);
  analysis.set_term_tests(job.term_tests);
  analysis.set_per_site(job.per_site);
  analysis.set_validate(job.validate);
  analysis.set_time_step(job.time_step);
  analysis.set_allow_refusals(job.allow_refusals);
  analysis.set_secure_aggregation(job.secure_aggregation);
  analysis.set_l2(job.l2);
  analysis.set_l1(job.l1);
  analysis.mutable_hidden()->Assign(job.hidden.begin(), job.hidden.end());
  if (job.demand) analysis.set_demand(*job.demand);
  analysis.set_dataset(job.dataset);
  analysis.mutable_only_sites()->Assign(job.only_sites.begin(), job.only_sites.end());
  analysis.set_site_column(job.site_column);
  analysis.set_algorithm(job.algorithm);
  analysis.set_hessian(job.hessian);
  analysis.set_rho(job.rho);
  analysis.set_relaxation(job.relaxation);
  analysis.set_epochs(job.epochs);
  analysis.set_batch_size(job.batch_size);
  analysis.set_step_size(job.step_size);
  // Training takes a deadline that is not given for another one.
  if (job.deadline_given || job.deadline != usual.deadline)
    analysis.set_deadline(absl::FormatDuration(job.deadline));
  if (job.auto_deadline) analysis.set_deadline("auto");
  if (job.keep_late_answers) analysis.set_late_answers("keep");
  if (job.patience != usual.patience) analysis.set_patience(absl::FormatDuration(job.patience));
  if (job.participation != usual.participation) analysis.set_participation(job.participation);
  if (job.seed != usual.seed) analysis.set_seed(job.seed);
  if (job.tolerance != usual.tolerance) analysis.set_tolerance(job.tolerance);
  analysis.set_max_rounds(job.max_rounds);
  analysis.set_rounds(job.rounds);
  return analysis;
}

absl::StatusOr<Job> ToJob(const v1::Analysis& analysis) {
  Job job{.model = analysis.model(),
          .formula = analysis.formula(),
          .site_column = analysis.site_column(),
          .event = analysis.event(),
          .link = analysis.link(),
          .subset = analysis.subset(),
          .weights = analysis.weights(),
          .errors = analysis.errors(),
          .cluster = analysis.cluster(),
          .term_tests = analysis.term_tests(),
          .per_site = analysis.per_site(),
          .validate = analysis.validate(),
          .secure_aggregation = analysis.secure_aggregation(),
          .time_step = analysis.time_step(),
          .l2 = analysis.l2(),
          .l1 = analysis.l1(),
          .hidden = {analysis.hidden().begin(), analysis.hidden().end()},
          .dataset = analysis.dataset(),
          .only_sites = {analysis.only_sites().begin(), analysis.only_sites().end()},
          .algorithm = analysis.algorithm(),
          .hessian = analysis.hessian(),
          .rho = analysis.rho(),
          .relaxation = analysis.relaxation(),
          .epochs = analysis.epochs(),
          .batch_size = analysis.batch_size(),
          .step_size = analysis.step_size(),
          .agents = 1,
          .fail_fast = true,
          .allow_refusals = analysis.allow_refusals(),
          .deadline_given = !analysis.deadline().empty(),
          .auto_deadline = analysis.deadline() == "auto",
          .keep_late_answers = analysis.late_answers() == "keep",
          .max_rounds = analysis.max_rounds(),
          .rounds = analysis.rounds()};
  if (analysis.has_demand()) job.demand = analysis.demand();
  if (analysis.has_participation()) job.participation = analysis.participation();
  if (analysis.has_seed()) job.seed = analysis.seed();
  if (analysis.has_tolerance()) job.tolerance = analysis.tolerance();
  if (!job.auto_deadline)
    RETURN_IF_ERROR(ReadTime("--deadline", analysis.deadline(), &job.deadline));
  RETURN_IF_ERROR(ReadTime("--patience", analysis.patience(), &job.patience));
  if (const std::string& late = analysis.late_answers();
      !late.empty() && late != "drop" && late != "keep") {
    return Invalid("--late-answers is ", Quoted(late), ", but must be drop or keep");
  }
  if (job.epochs < 0 || job.batch_size < 0)
    return Invalid("--epochs and --batch-size must be at least 1");
  RETURN_IF_ERROR(CheckJob(job));
  return job;
}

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
