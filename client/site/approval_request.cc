#include "client/site/approval_request.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <new>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "client/gate/declarations.h"
#include "client/gate/reply_filter.h"
#include "client/masking/group_responder.h"
#include "client/models/table_workload.h"
#include "client/program/program.h"
#include "client/rules/guarded_rules.h"
#include "common/family/family.h"
#include "common/job/derived.h"
#include "common/job/formula.h"
#include "common/job/table_task.h"
#include "common/privacy/accounting.h"
#include "common/statistic/statistic.h"
#include "common/study/study.h"
#include "common/util/sha256.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

absl::Status FindUse(const v1::Study& study, int analysis, const SiteOptions& site, uint64_t since,
                     v1::Request::Use* use) {
  ASSIGN_OR_RETURN(const JobOptions job, ToJobOptions(study, analysis));
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  RETURN_IF_ERROR(CheckPrivacySuits(site.rules, task));
  if (!job.workload.empty()) {
    RETURN_IF_ERROR(CheckOffersWorkload(site, job.workload));
    return CheckMaskingSuits(site.peers, job.secure_aggregation);
  }
  ASSIGN_OR_RETURN(const HeldData held, site.data->Get(job.dataset, since));
  use->set_dataset(held.version.dataset());
  if (site.rules.guarded) use->set_data_sha256(held.sha256);
  ASSIGN_OR_RETURN(const std::vector<std::string> columns, ColumnsToRead(*held.data, task));
  use->mutable_columns()->Assign(columns.begin(), columns.end());
  RETURN_IF_ERROR(CheckMaskingSuits(site.peers, job.secure_aggregation));
  const Table* const table = std::get_if<Table>(held.data.get());
  if (site.rules.guarded && task.has_table()) RETURN_IF_ERROR(CheckTaskIsGuarded(task.table()));
  return table == nullptr ? absl::OkStatus() : site.rules.CheckColumns(*table, columns);
}

std::string DigestOf(v1::Request request) {
  request.mutable_proposal()->clear_job();
  request.mutable_proposal()->clear_submitted();
  request.mutable_proposal()->clear_uid();
  request.mutable_proposal()->clear_signature();
  // Approvals from releases that left the default out must still hold.
  for (v1::Analysis& analysis : *request.mutable_proposal()->mutable_study()->mutable_analyses()) {
    if (analysis.deadline() == absl::FormatDuration(JobOptions().deadline))
      analysis.clear_deadline();
  }
  request.DiscardUnknownFields();
  for (v1::Request::Use& use : *request.mutable_uses()) use.clear_problem();
  return Sha256(request.SerializeAsString());
}

// The options that have no line of their own.
std::string OtherFlags(v1::Analysis analysis) {
  analysis.clear_name();
  analysis.clear_model();
  analysis.clear_formula();
  analysis.clear_dataset();
  auto& others = *analysis.mutable_other_options();
  const auto has_line = [](const v1::Analysis::Option& option) {
    return option.name() == "workload" || option.name() == "param" || option.name() == "derived";
  };
  others.erase(std::remove_if(others.begin(), others.end(), has_line), others.end());
  return FormatOptions(analysis);
}

// Breaks a text between words, and indents its later lines.
std::vector<std::string> Wrapped(const std::string& text) {
  constexpr size_t kWidth = 86;
  std::vector<std::string> lines(1);
  for (const absl::string_view word : absl::StrSplit(text, ' ')) {
    if (lines.back().size() + 1 + word.size() > kWidth) lines.emplace_back(" ");
    absl::StrAppend(&lines.back(), lines.back().empty() ? "" : " ", word);
  }
  return lines;
}

std::vector<std::string> WhatLeaves(const v1::Study& study, int analysis) {
  const absl::StatusOr<JobOptions> job = ToJobOptions(study, analysis);
  const absl::StatusOr<v1::Task> task = job.ok() ? MakeTask(*job) : job.status();
  if (!task.ok()) return {"nothing"};
  std::vector<std::string> lines;
  for (const Declaration& each : DeclarationsFor(*task))
    std::ranges::move(Wrapped(each.text), std::back_inserter(lines));
  return lines;
}

double RhoOfStudyAt(const v1::Request& request) {
  const v1::Study& study = request.proposal().study();
  double rho = 0;
  for (int k = 0; k < std::min(request.uses_size(), study.analyses_size()); ++k)
    rho += request.uses(k).takes_part() ? CostOfAnalysis(study.analyses(k)).rho() : 0;
  return rho;
}

const char* HowNameIsKnown(const v1::Request& request) {
  if (request.signed_by_analyst()) return " (this site has checked the signature)";
  return request.proposal().verified() ? " (not signed: only the hub vouches for it)"
                                       : " (not checked: the hub has no TLS)";
}

}  // namespace

absl::StatusOr<std::vector<std::string>> ColumnsToRead(const Dataset& data, const v1::Task& task) {
  if (std::holds_alternative<Grid>(data))
    return std::vector<std::string>{"the buses, generators, costs and branches"};
  if (task.has_power_flow()) return NotACase(data);
  const Table* const table = std::get_if<Table>(&data);
  if (table == nullptr) return std::vector<std::string>{"the label and every input"};
  ASSIGN_OR_RETURN(const std::vector<std::string> used, ColumnsOfTask(*table, task));
  std::vector<std::string> columns;
  for (const std::string& name : used) {
    if (std::ranges::count(columns, name) == 0) columns.push_back(name);
  }
  return columns;
}

absl::Status CheckOffersWorkload(const SiteOptions& site, const std::string& workload) {
  const std::vector<std::string> offered =
      site.programs != nullptr ? site.programs->Workloads() : std::vector<std::string>();
  if (std::ranges::count(offered, workload) > 0) return absl::OkStatus();
  return Failed("the site has no --workload ", Quoted(workload), "; it offers ",
                offered.empty() ? "none" : ListQuoted(offered));
}

v1::Request MakeApprovalRequest(const v1::Proposal& proposal, const SiteOptions& site,
                                uint64_t since) {
  v1::Request request;
  *request.mutable_proposal() = proposal;
  for (int k = 0; k < proposal.study().analyses_size(); ++k) {
    v1::Request::Use* const use = request.add_uses();
    use->set_takes_part(std::ranges::count(SitesOf(proposal, k), site.name) > 0);
    if (!use->takes_part()) continue;
    try {
      use->set_problem(Printable(FindUse(proposal.study(), k, site, since, use).message()));
    } catch (const std::bad_alloc&) {
      use->set_problem("the site ran out of memory");
    }
  }
  request.set_digest(DigestOf(request));
  return request;
}

std::string LabelledLine(std::string label, const std::string& value) {
  constexpr size_t kLabelWidth = 12;
  label.resize(kLabelWidth, ' ');
  return value.empty() ? "" : absl::StrCat("  ", label, Printable(value), "\n");
}

std::string FormatRequest(const v1::Request& request, const std::vector<Coverage>& coverage,
                          const std::optional<v1::PrivacyBudget>& budget) {
  const v1::Proposal& proposal = request.proposal();
  std::string text = absl::StrCat("job ", proposal.job(), "\n");
  const auto line = [&](const char* label, const std::string& value) {
    text += LabelledLine(label, value);
  };
  line("asked by", absl::StrCat(Quoted(proposal.analyst()), HowNameIsKnown(request), ", at ",
                                proposal.submitted()));
  line("title", proposal.study().title());
  line("sites", absl::StrJoin(proposal.sites(), ", "));
  line("digest", request.digest());
  if (budget) {
    line("budget", DescribeBudget(*budget));
    line("will cost", DescribeShare(RhoOfStudyAt(request), *budget));
  }
  std::map<uint32_t, std::vector<std::string>> covered;
  for (int k = 0; k < std::ssize(coverage); ++k) {
    if (coverage[k].beyond.empty() && request.uses(k).takes_part())
      covered[coverage[k].protocol->id()].push_back(proposal.study().analyses(k).name());
  }
  for (const auto& [id, names] : covered)
    line("covered", absl::StrCat("by protocol ", id, ": ", absl::StrJoin(names, ", ")));
  for (int k = 0; k < std::min(request.uses_size(), proposal.study().analyses_size()); ++k) {
    const v1::Analysis& analysis = proposal.study().analyses(k);
    const v1::Request::Use& use = request.uses(k);
    if (!coverage.empty() && coverage[k].beyond.empty()) continue;
    text += "\n";
    line("analysis", analysis.name());
    if (!coverage.empty())
      line("new", absl::StrCat(absl::StrJoin(coverage[k].beyond, ", "), ", beyond protocol ",
                               coverage[k].protocol->id()));
    line("model", analysis.model());
    line("formula", analysis.formula());
    for (const std::string& each : ValuesOf(analysis, "workload")) line("workload", each);
    for (const std::string& each : ValuesOf(analysis, "param")) line("param", each);
    for (const std::string& each : ValuesOf(analysis, "derived")) line("derived", each);
    for (const auto& earlier : ToJobOptions(proposal.study(), k).value_or(JobOptions()).earlier)
      line("rests on",
           absl::StrCat(Quoted(earlier->name()), ": ", FormulaText(earlier->task().formula())));
    line("flags", OtherFlags(analysis));
    line("data set", use.dataset());
    line("version",
         use.data_sha256().empty() ? "" : "only the data with the SHA-256 " + use.data_sha256());
    line("columns", absl::StrJoin(use.columns(), ", "));
    if (!use.takes_part()) {
      line("will leave", "nothing: it is for other sites");
      continue;
    }
    line("will fail", use.problem());
    const char* label = "will leave";
    for (const std::string& each : WhatLeaves(proposal.study(), k))
      line(std::exchange(label, ""), each);
  }
  return text;
}

}  // namespace flexaladin::client
