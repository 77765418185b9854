#include "server/rounds/rounds.h"

#include <algorithm>
#include <bit>
#include <memory>
#include <utility>

#include "common/util/hash.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/algorithm/absorb.h"
#include "server/rounds/deadline.h"

namespace flexaladin {
namespace {

// Without its absent sites a problem may have no optimum, so that the others never settle. This
// keeps them from using up --max-rounds before the absent ones can return.
constexpr int kMaxShorthandedRounds = 50;

bool IsAwaited(const Member& member) { return member.attendance == Attendance::kMissed; }

}  // namespace

Rounds::Rounds(const Job* job, Roster* roster, Effects* effects)
    : job_(job), roster_(roster), effects_(effects), fit_(job, roster) {}

absl::Status Rounds::Restore(const v1::CheckpointHeader& header) {
  if (header.rounds() >= INT32_MAX) return Invalid("its number of rounds is impossible");
  if (!roster_->outdated()) RETURN_IF_ERROR(fit_.Restore(header));
  count_ = static_cast<int>(header.rounds());
  last_request_id_ = header.last_request_id();
  return absl::OkStatus();
}

void Rounds::Save(v1::CheckpointHeader* header) const {
  fit_.Save(header);
  header->set_rounds(count_);
  header->set_last_request_id(last_request_id_);
}

std::optional<Ending> Rounds::Advance(absl::Time now) {
  if (poll_) {
    if (NextWake() <= now) ClosePoll(poll_->opened, now);
    return std::nullopt;
  }
  if (unbounded_) return Ending::kUnbounded;
  const int limit =
      job_->max_rounds > 0 ? job_->max_rounds : DefaultRoundLimit(roster_->setup().plan());
  if (Budget() > 0) {
    if (count_ >= Budget()) return Ending::kFinished;
  } else if (fit_.Converged()) {
    return Ending::kConverged;
  } else if (count_ >= limit) {
    return Ending::kRoundLimit;
  }
  if (!MustWait()) {
    waiting_since_.reset();
    OpenPoll(now);
    return std::nullopt;
  }
  if (!waiting_since_) {
    waiting_since_ = now;
    effects_->Note(Severity::kInfo, "waiting up to ", Brief(job_->patience), " (--patience) for ",
                   NameAbsent(*roster_));
  }
  if (now >= *waiting_since_ + job_->patience) return Ending::kIncomplete;
  OpenPoll(now);
  return std::nullopt;
}

absl::Time Rounds::NextWake() const {
  if (!poll_) return absl::InfinitePast();
  // While waiting, a poll that brought nothing lasts to its deadline, or retries would spin.
  const bool worth_closing = !waiting_since_ || poll_->has_news || newcomer_;
  if (poll_->awaited == 0 && worth_closing) return absl::InfinitePast();
  return waiting_since_ ? std::min(poll_->deadline, *waiting_since_ + job_->patience)
                        : poll_->deadline;
}

int Rounds::Budget() const {
  if (job_->rounds > 0) return job_->rounds;
  const int usual = DefaultBudget(roster_->setup().plan());
  return job_->max_rounds > 0 ? std::min(usual, job_->max_rounds) : usual;
}

bool Rounds::MustWait() const {
  bool anyone_present = false;
  bool anyone_absent = roster_->empty_seats() > 0;
  bool settled = fit_.StepIsSmall();
  for (const auto& [name, member] : roster_->members()) {
    (member.absent() ? anyone_absent : anyone_present) = true;
    if (member.fresh_report) return false;
    settled = settled && (member.absent() || fit_.Agrees(member));
  }
  if (!anyone_present) return true;
  return Budget() == 0 && anyone_absent &&
         (settled || shorthanded_rounds_ >= kMaxShorthandedRounds);
}

absl::Duration Rounds::PollLength() const {
  if (!job_->auto_deadline) return job_->deadline;
  return AutomaticDeadline(*job_, roster_->members(), waiting_since_.has_value());
}

void Rounds::OpenPoll(absl::Time now) {
  ++last_request_id_;
  newcomer_ = false;
  const auto draw = [&](const std::string& name) {
    return Draw("participation", job_->seed, name, last_request_id_);
  };
  // If chance picks nobody who is present, the nearest miss is polled.
  double least_draw = 1;
  for (const auto& [name, member] : roster_->members()) {
    if (!member.absent()) least_draw = std::min(least_draw, draw(name));
  }
  Poll poll{.opened = now};
  for (auto& [name, member] : roster_->members()) {
    const bool due = waiting_since_ ? member.absent()
                                    : !member.report || fit_.finishing() ||
                                          draw(name) <= std::max(job_->participation, least_draw);
    poll.timed |= !member.recent_answer_times.empty();
    member.attendance = due ? Attendance::kOffline : Attendance::kNotPolled;
    if (!due || !member.link) continue;
    member.attendance = Attendance::kMissed;
    ++poll.awaited;
    SendRequest(member, now);
  }
  poll.deadline = now + PollLength();
  poll_ = poll;
}

void Rounds::SendRequest(Member& member, absl::Time now) {
  if (member.requests.first == 0) member.requests.first = last_request_id_;
  member.requests.last = last_request_id_;
  member.polls_unanswered = std::min(member.polls_unanswered + 1, 100);
  v1::RoundRequest* const request = effects_->Send(member.link.value_or(0)).mutable_request();
  request->set_id(last_request_id_);
  request->set_round(count_ + 1);
  request->set_sent_micros(absl::ToUnixMicros(now));
  request->set_standing_report_id(member.requests.standing_report);
  fit_.FillRequest(member, request);
  if (request->exact() && member.requests.first_exact == 0)
    member.requests.first_exact = request->id();
  bytes_ += request->ByteSizeLong();
}

void Rounds::OnAnswer(const std::string& name, const v1::RoundAnswer& answer, absl::Time now) {
  Member& member = roster_->members().at(name);
  Member::Requests& requests = member.requests;
  if (answer.id() == 0 || answer.id() > last_request_id_) {
    return Refuse(name,
                  absl::StrCat("it answered request ", answer.id(), ", which was never made"));
  }
  // Such an answer may have crossed a new Setup on the wire, so it is dropped without blame.
  if (requests.first == 0 || answer.id() < requests.first) return;
  if (answer.id() > requests.last) {
    return Refuse(name,
                  absl::StrCat("it answered request ", answer.id(), ", which it was not sent"));
  }
  if (answer.id() <= requests.last_answered) {
    return Refuse(name,
                  absl::StrCat("it answered request ", answer.id(), " twice or out of order"));
  }
  requests.last_answered = answer.id();
  member.RecordAnswerTime(
      std::max(absl::ZeroDuration(), now - absl::FromUnixMicros(answer.sent_micros())));

  const bool on_time =
      poll_ && answer.id() == last_request_id_ && IsAwaited(member) && now <= poll_->deadline;
  if (on_time && !std::exchange(poll_->timed, true)) poll_->deadline = poll_->opened + PollLength();
  member.running_late = !on_time;
  if (!on_time) ++member.late;
  if (!on_time && !job_->keep_late_answers) return;

  const bool exact = requests.first_exact != 0 && answer.id() >= requests.first_exact;
  absl::StatusOr<Report> report = fit_.Read(member, answer.report(), exact);
  if (on_time) StopAwaiting(member, report.ok() ? Attendance::kAnswered : Attendance::kRefused);
  if (!report.ok()) {
    return Refuse(name, absl::StrCat("its answer is invalid: ", report.status().message()));
  }
  member.fresh_report = std::make_shared<const Report>(
      Absorb(roster_->setup().plan(), member.report.get(), *std::move(report)));
  requests.fresh_report = answer.id();
  member.trouble.clear();
  if (poll_) poll_->has_news = true;
  // A late answer is what the wait was for; the same slow site's next one need not be awaited.
  if (!on_time && waiting_since_) StopAwaiting(member, Attendance::kAnswered);
}

void Rounds::Refuse(const std::string& name, const std::string& why) {
  Member& member = roster_->members().at(name);
  member.trouble = why;
  ++member.refused;
  if (member.refused <= 4 || std::has_single_bit(member.refused)) {
    effects_->Note(Severity::kWarning, "refused a message from site ", Quoted(name), ": ", why,
                   " (", member.refused, " so far)");
  }
}

void Rounds::OnDeparture(Member& member) { StopAwaiting(member, Attendance::kOffline); }

void Rounds::OnEnrolment(Roster::Discarded discarded) {
  newcomer_ = true;
  if (discarded == Roster::Discarded::kItsReport && fit_.MayHaveRunOff()) {
    roster_->DiscardAllReports();
    discarded = Roster::Discarded::kAllReports;
  }
  if (discarded == Roster::Discarded::kAllReports) {
    shorthanded_rounds_ = 0;
    poll_.reset();
  }
  fit_.OnEnrolment(discarded);
}

void Rounds::StopAwaiting(Member& member, Attendance attendance) {
  if (!poll_ || !IsAwaited(member)) return;
  member.attendance = attendance;
  --poll_->awaited;
}

void Rounds::ClosePoll(absl::Time opened, absl::Time now) {
  poll_.reset();
  Roster::Members& members = roster_->members();
  const bool news =
      std::ranges::any_of(members, [](const auto& m) { return m.second.fresh_report != nullptr; });
  if (waiting_since_ && !news) return;

  waiting_since_.reset();
  RoundSummary summary{.round = ++count_, .elapsed = now - opened};
  bool shorthanded = roster_->empty_seats() > 0;
  bool anyone_returned = false;
  for (auto& [name, member] : members) {
    anyone_returned |= member.fresh_report && (member.absent() || !member.report);
    Book(member);
    shorthanded |= member.absent();
    summary.sites.push_back({name, member.attendance});
  }
  shorthanded_rounds_ = shorthanded && !anyone_returned ? shorthanded_rounds_ + 1 : 0;

  // A round in which nobody answered changes nothing and proves nothing.
  if (news) fit_.Step(count_);
  if (!roster_->Reports().empty()) {
    const Standing standing = CurrentStanding();
    summary.objective = standing.objective;
    summary.residual = standing.residual;
    unbounded_ = roster_->empty_seats() == 0 && roster_->Reports().size() == members.size() &&
                 !roster_->problem().CheckBounded(standing.highest_value()).ok();
  }
  summary.damped = news && fit_.damped();
  summary.bytes = std::exchange(bytes_, 0);
  effects_->rounds.push_back(std::move(summary));
}

void Rounds::Book(Member& member) {
  if (member.fresh_report) {
    member.report = std::exchange(member.fresh_report, nullptr);
    member.report_round = count_;
    member.requests.standing_report = member.requests.fresh_report;
    member.attendance = Attendance::kAnswered;
    member.strikes = 0;
    ++member.answered;
    return;
  }
  if (member.attendance == Attendance::kNotPolled) return;
  member.strikes = std::min(member.strikes + 1, Member::kStrikesUntilAbsent);
  if (member.attendance == Attendance::kOffline && !member.trouble.empty()) {
    member.attendance = Attendance::kRefused;
  }
  if (member.attendance == Attendance::kRefused) return;
  if (member.attendance != Attendance::kOffline) {
    member.attendance = member.running_late ? Attendance::kLate : Attendance::kMissed;
  }
  ++member.missed;
}

}  // namespace flexaladin
