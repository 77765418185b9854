#include "client/site/approval_request.h"

#include <algorithm>
#include <map>
#include <new>

#include "absl/strings/str_join.h"
#include "client/gate/reply_filter.h"
#include "client/masking/group_responder.h"
#include "client/models/table_workload.h"
#include "client/program/program.h"
#include "common/family/family.h"
#include "common/job/derived.h"
#include "common/job/formula.h"
#include "common/job/table_task.h"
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
  ASSIGN_OR_RETURN(const std::vector<std::string> columns, ColumnsToRead(*held.data, task));
  use->mutable_columns()->Assign(columns.begin(), columns.end());
  RETURN_IF_ERROR(CheckMaskingSuits(site.peers, job.secure_aggregation));
  const Table* const table = std::get_if<Table>(held.data.get());
  return table == nullptr ? absl::OkStatus() : site.rules.CheckColumns(*table, columns);
}

std::string DigestOf(v1::Request request) {
  request.mutable_proposal()->clear_job();
  request.mutable_proposal()->clear_submitted();
  request.mutable_proposal()->clear_uid();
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

constexpr char kMaskedLine[] =
    "the numbers are masked, and the hub can open only their sum over this site's group";

std::vector<std::string> WhatLeavesWorkload(const JobOptions& job) {
  std::vector<std::string> lines = {
      "what this site's own program reports; the site's rules on rows and columns do not apply",
      "once: its starting point, and its parameters' names, bounds and coupling",
      "each round: an estimate with the objective's value, gradient and curvature, or",
      "  the weights after training here, with their loss; these can reveal the inputs",
      "with constraints: those numbers for its shared variables only, and if the problem is",
      "  infeasible, the names of up to 20 constraints at fault, with their violations"};
  if (job.secure_aggregation) lines.emplace_back(kMaskedLine);
  return lines;
}

std::vector<std::string> WhatLeaves(const v1::Analysis& analysis) {
  const absl::StatusOr<JobOptions> job = ToJobOptions(analysis);
  const absl::StatusOr<v1::Task> task = job.ok() ? MakeTask(*job) : job.status();
  if (!task.ok()) return {"nothing"};
  if (task->has_custom()) return WhatLeavesWorkload(*job);
  if (task->has_power_flow()) {
    return {"once: the tie lines with their impedances, and the steepest slope of a cost",
            "each round: the voltages at both ends of the tie lines, the region's total cost,",
            "  and that cost's slope and curvature in those voltages",
            "if the problem is infeasible: up to 20 buses, branches or generators at fault",
            "only with this site's --share-solution: every voltage, output, flow and price"};
  }
  if (!task->has_table())
    return {"each generator's range and, over the rounds, its output and costs"};
  const Family& family = FamilyOf(task->table());
  std::vector<std::string> lines = {
      "once: counts of rows and of missing cells, and each level's name"};
  if (family.has_parameters()) {
    lines = {
        "once: counts of rows, of missing cells and of each level, with its name;",
        "  each numeric column's mean and spread",
        family.is_network()
            ? "each round: the network's weights after training here, with their loss and gradient"
            : "each round: an estimate, with the loss, gradient and curvature summed over the "
              "rows;",
        family.is_network() ? "  these can reveal the inputs"
                            : "  these give each pair of columns' cross-table or correlation"};
  }
  lines.emplace_back("once: each used column's type and label, and its codes with their labels");
  if (family.outcome == Family::Outcome::kSurvival)
    lines.emplace_back(
        "  if the used rows have only one, also the event's values in the whole file");
  for (const Statistic* statistic : StatisticsFor(task->table()))
    lines.push_back(absl::StrCat("also: ", statistic->what_leaves()));
  if (!PredictCallsIn(VariablesOf(task->table())).empty())
    lines.emplace_back("the earlier models' predictions are computed here, and stay here");
  if (job->secure_aggregation) lines.emplace_back(kMaskedLine);
  return lines;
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

std::string FormatRequest(const v1::Request& request, const std::vector<Coverage>& coverage) {
  const v1::Proposal& proposal = request.proposal();
  std::string text = absl::StrCat("job ", proposal.job(), "\n");
  const auto line = [&](const char* label, const std::string& value) {
    text += LabelledLine(label, value);
  };
  line("asked by", absl::StrCat(Quoted(proposal.analyst()),
                                proposal.verified() ? "" : " (not checked: the hub has no TLS)",
                                ", at ", proposal.submitted()));
  line("title", proposal.study().title());
  line("sites", absl::StrJoin(proposal.sites(), ", "));
  line("digest", request.digest());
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
    line("columns", absl::StrJoin(use.columns(), ", "));
    if (!use.takes_part()) {
      line("will leave", "nothing: it is for other sites");
      continue;
    }
    line("will fail", use.problem());
    const char* label = "will leave";
    for (const std::string& each : WhatLeaves(analysis)) line(std::exchange(label, ""), each);
  }
  return text;
}

}  // namespace flexaladin::client
