#include "server/job/run_status.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

const char* StateOf(const Member& member) {
  if (!member.trouble.empty()) return "refused";
  if (!member.link) return "offline";
  if (member.running_late) return "late";
  if (member.strikes > 0) return "missing";
  return member.has_report() ? "answering" : "joined";
}

std::vector<std::string> ExplainLackingGroups(const Groups& groups, const Roster& roster) {
  std::vector<std::string> lines;
  for (const auto& [name, group] : groups) {
    const auto member = roster.members().find(name);
    const bool lacking = member != roster.members().end()
                             ? member->second.absent()
                             : !roster.absentees().contains(group.names().front());
    const std::vector<std::string> missing = group.Missing();
    if (!lacking || missing.empty()) continue;
    lines.push_back(absl::StrCat(missing.size() == 1 ? "site " : "sites ", ListQuoted(missing),
                                 " stayed away, and the group ", Quoted(name),
                                 " can answer only as a whole"));
  }
  return lines;
}

}  // namespace

v1::RunStatus DescribeRun(const Roster& roster, const ScriptRunner* runner, bool ended) {
  v1::RunStatus status;
  status.set_phase(ended                       ? "ended"
                   : runner == nullptr         ? "joining"
                   : runner->polls().waiting() ? "waiting"
                                               : "running");
  status.set_seats(roster.seated() + roster.empty_seats());
  if (runner != nullptr) status.set_round(runner->state().rounds());
  if (const auto progress = runner != nullptr ? runner->state().CurrentProgress() : std::nullopt) {
    status.set_objective(progress->objective);
    status.set_residual(progress->residual);
  }
  for (const auto& [name, member] : roster.members()) {
    v1::RunStatus::Site* const site = status.add_sites();
    site->set_name(name);
    site->set_state(StateOf(member));
    if (member.has_report()) site->set_staleness(status.round() - member.report_round);
    if (const auto typical = member.TypicalAnswerTime())
      site->set_answer_seconds(absl::ToDoubleSeconds(*typical));
    site->set_answered(member.answered);
    site->set_missed(member.missed);
    site->set_late(member.late);
    site->set_refused(member.refused);
    site->set_awaited(runner != nullptr && runner->polls().Awaits(member));
  }
  return status;
}

RoundSummary RoundBySite(RoundSummary round, Groups* groups) {
  round.bytes = 0;
  for (const auto& [name, attendance] : std::exchange(round.sites, {}))
    groups->at(name).CloseRound(attendance, &round);
  std::ranges::sort(round.sites, {}, &RoundSummary::Site::name);
  return round;
}

v1::RunStatus StatusBySite(v1::RunStatus status, const Groups& groups) {
  std::map<std::string, v1::RunStatus::Site> seated;
  for (const v1::RunStatus::Site& each : status.sites()) seated[each.name()] = each;
  status.clear_sites();
  for (const auto& [group_name, group] : groups) {
    const auto whole = seated.find(group_name);
    const std::vector<std::string> missing = group.Missing();
    for (const auto& [name, site] : group.sites()) {
      v1::RunStatus::Site* const entry = status.add_sites();
      if (whole != seated.end()) *entry = whole->second;
      entry->set_name(name);
      if (!site.introduction) {
        entry->set_state("offline");
      } else if (whole == seated.end() || !std::ranges::binary_search(missing, name)) {
        entry->set_state(site.tally.answered() > 0 ? "answering" : "joined");
      }
      entry->set_awaited(entry->awaited() &&
                         (missing.empty() || std::ranges::binary_search(missing, name)));
      entry->clear_answer_seconds();
      if (site.tally.has_answer_seconds()) entry->set_answer_seconds(site.tally.answer_seconds());
      entry->set_answered(site.tally.answered());
      entry->set_missed(site.tally.missed());
      entry->set_late(site.tally.late());
      entry->set_refused(site.tally.refused());
    }
  }
  std::ranges::sort(*status.mutable_sites(), {}, &v1::RunStatus::Site::name);
  return status;
}

absl::StatusOr<v1::Result> OutcomeBySite(absl::StatusOr<v1::Result> outcome, const Groups& groups,
                                         const Roster& roster) {
  const std::vector<std::string> lacking = ExplainLackingGroups(groups, roster);
  if (absl::IsUnavailable(outcome.status()) && !lacking.empty())
    return absl::UnavailableError(
        absl::StrCat(outcome.status().message(), "; ", ListSome(lacking, 4)));
  if (!outcome.ok()) return outcome;
  if (outcome->status() != "converged")
    outcome->mutable_warnings()->Add(lacking.begin(), lacking.end());
  auto& listed = *outcome->mutable_sites();
  for (const auto& [group_name, group] : groups) {
    for (const auto& [name, site] : group.sites()) {
      const auto entry = std::ranges::lower_bound(listed, name, {}, &v1::Result::Site::name);
      if (entry != listed.end() && entry->name() == name) entry->MergeFrom(site.tally);
    }
  }
  return outcome;
}

}  // namespace flexaladin::server
