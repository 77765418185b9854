#include "server/job/run_status.h"

namespace flexaladin::server {
namespace {

const char* StateOf(const Member& member) {
  if (!member.trouble.empty()) return "refused";
  if (!member.link) return "offline";
  if (member.running_late) return "late";
  if (member.strikes > 0) return "missing";
  return member.has_report() ? "answering" : "joined";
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
  }
  return status;
}

}  // namespace flexaladin::server
