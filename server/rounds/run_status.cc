#include "server/rounds/run_status.h"

namespace flexaladin {
namespace {

const char* StateOf(const Member& member) {
  if (!member.trouble.empty()) return "refused";
  if (!member.link) return "offline";
  if (member.running_late) return "late";
  if (member.strikes > 0) return "missing";
  return member.has_report() ? "answering" : "joined";
}

}  // namespace

v1::RunStatus DescribeRun(const Roster& roster, const Workflow* workflow, bool ended) {
  v1::RunStatus status;
  status.set_phase(ended                         ? "ended"
                   : workflow == nullptr         ? "joining"
                   : workflow->polls().waiting() ? "waiting"
                                                 : "running");
  status.set_seats(roster.seated() + roster.empty_seats());
  if (workflow != nullptr) status.set_round(workflow->rounds());
  if (const auto headline = workflow != nullptr ? workflow->CurrentHeadline() : std::nullopt) {
    status.set_objective(headline->objective);
    status.set_residual(headline->residual);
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

}  // namespace flexaladin
