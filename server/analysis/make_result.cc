#include "server/analysis/make_result.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/family/family.h"
#include "common/job/algorithm_names.h"
#include "common/job/result_json.h"
#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/site_tables.h"

namespace flexaladin::server {
namespace {

std::string WhyAbsent(const Member& member, const JobOptions& job) {
  if (!member.trouble.empty()) return absl::StrCat("dropped out (", member.trouble, ")");
  if (!member.link) return "is not connected";
  if (member.disconnects_since_answer > 0) {
    return absl::StrCat("is connected, but has lost its link ",
                        Counted(member.disconnects_since_answer, "time"),
                        " without answering (look at its log, and at the network between)");
  }
  const std::optional<absl::Duration> typical = member.TypicalAnswerTime();
  if (job.auto_deadline)
    return "is connected, but does not answer (if it is slow, raise --patience)";
  if (member.running_late && typical) {
    return absl::StrCat("typically answers in ", Brief(*typical), ", after the deadline of ",
                        Brief(job.deadline), " (raise --deadline, or pass --late-answers keep)");
  }
  return absl::StrCat("is connected, but did not answer within the deadline of ",
                      Brief(job.deadline), " (if it is slow, raise --deadline)");
}

std::vector<std::string> ExplainAbsences(const JobOptions& job, const Roster& roster, int rounds) {
  std::vector<std::string> lines;
  for (const auto& [name, member] : roster.members()) {
    if (!member.absent() && member.has_report()) continue;
    lines.push_back(absl::StrCat(
        SiteOrGroup(name, *member.profile), " ", WhyAbsent(member, job), "; ",
        member.has_report()
            ? absl::StrCat("the estimate uses its report from round ", member.report_round, ", ",
                           Counted(rounds - member.report_round, "round"), " old")
            : "there is no report from it"));
  }
  if (roster.empty_seats() > 0) {
    lines.push_back(absl::StrCat(roster.empty_seats(), " of the ", job.agents,
                                 " sites (--agents) never joined"));
  }
  return lines;
}

const char* WhatLeavesNoRow(const JobOptions& job) {
  if (job.subset.empty()) return job.weights.empty() ? "a count of 0 trials" : "--weights";
  return job.weights.empty() ? "--subset" : "--subset or --weights";
}

uint32_t RowsOfFile(const v1::TableProfile& table) { return table.rows() - table.later_periods(); }

void AddSite(const std::string& name, const Member& member, v1::Result* result) {
  v1::Result::Site* const site = result->add_sites();
  site->set_name(name);
  site->set_answered(member.answered);
  site->set_missed(member.missed);
  site->set_late(member.late);
  site->set_refused(member.refused);
  site->set_disconnects(member.disconnects);
  if (member.has_report()) site->set_report_age_rounds(result->rounds() - member.report_round);
  if (const std::optional<absl::Duration> typical = member.TypicalAnswerTime()) {
    site->set_answer_seconds(absl::ToDoubleSeconds(*typical));
  }
  if (member.profile->has_data()) *site->mutable_data() = member.profile->data();
  if (!member.profile->has_table()) return;
  site->set_rows(RowsOfFile(member.profile->table()));
  site->set_rows_left_out(member.profile->table().rows_left_out());
}

// Only the GroupedRun has the attendance of the group's sites.
void AddGroup(const Member& member, const JobOptions& job, v1::Result* result) {
  const v1::Profile& profile = *member.profile;
  v1::Result::SiteGroup* const group = result->add_site_groups();
  std::vector<std::string> empty;
  for (const v1::Profile::Member& each : profile.members()) {
    group->add_sites(each.name());
    v1::Result::Site* const site = result->add_sites();
    site->set_name(each.name());
    if (member.report) site->set_report_age_rounds(result->rounds() - member.report_round);
    if (each.has_data()) *site->mutable_data() = each.data();
    if (!each.has_outline()) empty.push_back(each.name());
  }
  if (!profile.has_table()) return;
  group->set_rows(RowsOfFile(profile.table()));
  group->set_rows_left_out(profile.table().rows_left_out());
  if (empty.empty()) return;
  result->add_warnings(absl::StrCat(WhatLeavesNoRow(job), " leaves no row at ", ListQuoted(empty),
                                    ", so the sums of that group are those of only ",
                                    Counted(profile.members_size() - empty.size(), "site")));
}

void AddMembers(const Roster& roster, const JobOptions& job, v1::Result* result) {
  for (const auto& [name, member] : roster.members()) {
    IsGroup(*member.profile) ? AddGroup(member, job, result) : AddSite(name, member, result);
    if (!member.report && roster.needs_reports()) continue;
    const v1::TableProfile& table = member.profile->table();
    result->set_rows(result->rows() + RowsOfFile(table));
    result->set_rows_left_out(result->rows_left_out() + table.rows_left_out());
  }
  std::ranges::sort(*result->mutable_sites(), {}, &v1::Result::Site::name);
}

void AddAbsentees(const Roster& roster, const JobOptions& job, v1::Result* result) {
  std::vector<std::string> refusing;
  std::vector<std::string> empty;
  for (const auto& [name, absentee] : roster.absentees()) {
    (*result->add_sitting_out() = absentee).clear_reading();
    (absentee.refused() ? refusing : empty).push_back(name);
  }
  if (!refusing.empty()) {
    result->add_warnings(absl::StrCat("the result is without ", ListQuoted(refusing),
                                      result->secure_aggregation()
                                          ? ", whose own or peers' rules refuse the analysis"
                                          : ", whose own rules refuse the analysis"));
  }
  if (!empty.empty()) {
    result->add_warnings(absl::StrCat("the result is without ", ListQuoted(empty), ", where ",
                                      WhatLeavesNoRow(job), " leaves no row"));
  }
}

// The study's label of a column, or else that of the first site whose file has one.
void AddLabels(const Roster& roster, const JobOptions& job, v1::Result* result) {
  ParamMap labels = job.labels;
  for (const auto& [site, table] : TablesOf(roster.AllSites())) {
    for (const v1::VariableLabel& each : table->reading().variable_labels())
      labels.emplace(Abridged(each.name(), kMaxLevelBytes), Abridged(each.label(), kMaxLevelBytes));
  }
  const auto add = [](const ParamMap& texts, auto* list) {
    for (const auto& [name, text] : texts) {
      v1::VariableLabel* const added = list->Add();
      added->set_name(name);
      added->set_label(text);
    }
  };
  add(labels, result->mutable_labels());
  add(job.derived, result->mutable_derived());
}

std::string ExplainRoundLimit(const JobOptions& job, const v1::Setup& setup, int rounds) {
  const char* advice = "";
  if (setup.start().empty() && setup.plan().rule() != v1::Plan::RULE_EXACT) {
    advice = "; if the price keeps growing, the coupling cannot be met";
  } else if (setup.plan().rule() != v1::Plan::RULE_EXACT) {
    advice = "; exact Hessians need far fewer rounds";
  } else if (setup.has_design() && job.l2 == 0 &&
             FindFamily(job.model)->outcome != Family::Outcome::kMeasurement) {
    advice =
        "; if the coefficients are huge, the model has too many for its events: leave terms out, "
        "or add --l2";
  }
  return absl::StrCat("the sites did not agree within ", Counted(rounds, "round"),
                      " (--max-rounds)", advice);
}

}  // namespace

absl::StatusOr<v1::Result> MakeResult(Termination termination, const FitSummary& fit_summary,
                                      const JobOptions& job, const Roster& roster) {
  const std::vector<std::string> absences = ExplainAbsences(job, roster, fit_summary.rounds);
  const auto has_report = [](const auto& each) { return each.second.has_report(); };
  if (std::ranges::none_of(roster.members(), has_report) && roster.needs_reports()) {
    return absl::UnavailableError(
        absl::StrCat("no site gave a usable answer: ", ListSome(absences, 4)));
  }
  if (termination == Termination::kUnbounded)
    RETURN_IF_ERROR(roster.problem().CheckBounded(fit_summary.highest_value()));
  v1::Result result;
  result.set_format_version(kResultFormatVersion);
  result.set_status(StatusName(termination));
  result.set_model(job.model);
  result.set_formula(job.formula);
  result.set_l2(job.l2);
  result.set_l1(job.l1);
  if (roster.has_parameters() && !roster.needs_reports()) {
    result.set_algorithm(NameOf(v1::Plan::ALGORITHM_NEWTON));
    result.set_hessian(NameOf(v1::Plan::RULE_EXACT));
  } else if (roster.has_parameters()) {
    result.set_algorithm(NameOf(roster.setup().plan().algorithm()));
    const v1::Plan& plan = roster.setup().plan();
    const bool differences = plan.differences() && plan.rule() == v1::Plan::RULE_EXACT;
    // Under the interior-point method, only each site knows where its Hessian comes from.
    if (!UsesInteriorPoint(roster.setup()))
      result.set_hessian(differences ? "differences" : NameOf(plan.rule()));
  }
  result.set_rounds(fit_summary.rounds);
  result.set_objective(fit_summary.objective);
  result.set_residual(fit_summary.residual);
  if (job.secure_aggregation) result.set_secure_aggregation(true);
  AddMembers(roster, job, &result);
  AddAbsentees(roster, job, &result);
  AddLabels(roster, job, &result);
  if (termination == Termination::kRoundLimit)
    result.add_warnings(ExplainRoundLimit(job, roster.setup(), fit_summary.rounds));
  if (!fit_summary.converged && roster.has_parameters())
    result.mutable_warnings()->Add(absences.begin(), absences.end());
  result.mutable_warnings()->Add(roster.warnings().begin(), roster.warnings().end());
  if (roster.setup().has_training() || UsesInteriorPoint(roster.setup())) return result;

  const absl::Status described = roster.problem().Describe(
      fit_summary.solution, roster.ReportingSites(), roster.setup(), &result);
  if (absl::IsUnavailable(described)) {
    return absl::UnavailableError(absl::StrCat(described.message(), ": ", ListSome(absences, 4)));
  }
  RETURN_IF_ERROR(described);
  for (const v1::Result::Coefficient& coefficient : result.coefficients()) {
    if (!std::isfinite(coefficient.estimate() + coefficient.std_error() + result.objective())) {
      return Failed("the fit overflows at ", Quoted(coefficient.name()), "; rescale the data");
    }
  }
  return result;
}

void AddDiagnosis(const std::string& kind, const std::string& text, v1::Result* result) {
  result->add_warnings(text);
  v1::Result::Diagnosis* const diagnosis = result->add_diagnoses();
  diagnosis->set_kind(kind);
  diagnosis->set_text(text);
}

bool IsCompleteStatus(const std::string& status) {
  return status == StatusName(Termination::kConverged) ||
         status == StatusName(Termination::kFinished);
}

}  // namespace flexaladin::server
