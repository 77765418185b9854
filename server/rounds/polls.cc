#include "server/rounds/polls.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/util/check.h"
#include "common/util/hash.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

// Covers a busy processor, where the answer times themselves are tiny.
constexpr absl::Duration kDeadlineMargin = absl::Milliseconds(2);
constexpr absl::Duration kFirstDeadline = absl::Seconds(1);

// A late answer is timed too, so one slow answer is enough to lengthen the next deadline.
absl::Duration SlowestLately(const Member& member) {
  constexpr int kRemembered = 5;
  const std::deque<absl::Duration>& times = member.recent_answer_times;
  return *std::max_element(times.end() - std::min<int64_t>(kRemembered, std::ssize(times)),
                           times.end());
}

// How long a poll whose requests have been sent may last, if the job asks for --deadline auto.
// `waiting` says that only absent sites are polled. docs/reference/faults.md states the rule.
absl::Duration AutomaticDeadline(const JobOptions& job, const Roster::Members& members,
                                 bool waiting) {
  std::optional<absl::Duration> slowest;
  for (const auto& [name, member] : members) {
    if (member.recent_answer_times.empty()) continue;
    slowest = std::max(slowest.value_or(absl::ZeroDuration()), SlowestLately(member));
  }
  const absl::Duration for_untimed = slowest ? 3 * (*slowest + kDeadlineMargin) : kFirstDeadline;

  absl::Duration deadline;
  for (const auto& [name, member] : members) {
    if (member.attendance != Attendance::kMissed) continue;
    const absl::Duration usual = member.recent_answer_times.empty()
                                     ? for_untimed
                                     : 2 * SlowestLately(member) + kDeadlineMargin;
    // While others make progress, a silent site must not hold each round up for long. If it is only
    // slow, its late answer will say so.
    const int doublings =
        waiting ? std::clamp(member.polls_unanswered - Member::kStrikesUntilAbsent, 0, 20) : 0;
    deadline = std::max({deadline, usual, std::min(usual * (1 << doublings), job.deadline)});
  }
  return deadline > absl::ZeroDuration() ? deadline : job.deadline;
}

bool IsAwaited(const Member& member) { return member.attendance == Attendance::kMissed; }

}  // namespace

Polls::Polls(const JobOptions* job, Roster* roster, Effects* effects)
    : job_(job), roster_(roster), effects_(effects) {}

void Polls::Begin(PollHandler* handler) {
  handler_ = handler;
  handler_began_after_ = last_request_id_;
  poll_.reset();
}

bool Polls::Open(absl::Time now) {
  FLEXALADIN_CHECK(handler_ != nullptr && !poll_);
  if (handler_->HasNews() || !handler_->HeldUp()) {
    waiting_since_.reset();
  } else if (!waiting_since_) {
    waiting_since_ = now;
    effects_->Note(Severity::kInfo, "waiting up to ", Brief(job_->patience), " (--patience) for ",
                   NameAbsent(*roster_));
  }
  if (waiting_since_ && now >= *waiting_since_ + job_->patience) return false;
  SendRequests(now);
  return true;
}

void Polls::CloseIfDue(absl::Time now) {
  if (!poll_ || NextWake() > now) return;
  const absl::Duration elapsed = now - std::exchange(poll_, std::nullopt)->opened;
  if (waiting_since_ && !handler_->HasNews() && now < handler_->ClosesAt()) return;
  waiting_since_.reset();
  handler_->OnTime(now);
  handler_->Close({.elapsed = elapsed, .bytes = std::exchange(bytes_, 0)});
}

absl::Time Polls::NextWake() const {
  if (!poll_) return absl::InfinitePast();
  // While waiting, a poll that brought nothing lasts to its deadline, or retries would spin.
  const bool worth_closing = !waiting_since_ || poll_->has_news || newcomer_;
  if (poll_->awaited == 0 && worth_closing) return absl::InfinitePast();
  const absl::Time due = std::min(poll_->deadline, handler_->ClosesAt());
  return waiting_since_ ? std::min(due, *waiting_since_ + job_->patience) : due;
}

bool Polls::Awaits(const Member& member) const {
  return poll_ && (IsAwaited(member) || (waiting() && member.absent()));
}

absl::Duration Polls::PollLength() const {
  if (!job_->auto_deadline) return job_->deadline;
  return AutomaticDeadline(*job_, roster_->members(), waiting_since_.has_value());
}

void Polls::SendRequests(absl::Time now) {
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
    const PollHandler::Need need = handler_->NeedOf(name, member);
    const bool picked = need == PollHandler::Need::kItsAnswer ||
                        draw(name) <= std::max(job_->participation, least_draw);
    const bool due =
        need != PollHandler::Need::kNothing && (waiting_since_ ? member.absent() : picked);
    poll.timed |= !member.recent_answer_times.empty();
    member.attendance = due ? Attendance::kOffline : Attendance::kNotPolled;
    if (!due || !member.link) continue;
    member.attendance = Attendance::kMissed;
    ++poll.awaited;
    SendRequest(name, member, now);
  }
  poll.deadline = now + PollLength();
  poll_ = poll;
}

void Polls::SendRequest(const std::string& name, Member& member, absl::Time now) {
  if (member.requests.first == 0) member.requests.first = last_request_id_;
  member.requests.last = last_request_id_;
  member.polls_unanswered = std::min(member.polls_unanswered + 1, 100);
  v1::RoundRequest* const request = effects_->Send(member.link.value_or(0)).mutable_request();
  request->set_id(last_request_id_);
  request->set_sent_micros(absl::ToUnixMicros(now));
  handler_->FillRequest(name, member, request);
  bytes_ += request->ByteSizeLong();
  effects_->messages.back().numbers = handler_->NumbersFor(member);
  for (const Weights& each : effects_->messages.back().numbers) bytes_ += each->size();
}

void Polls::OnAnswer(const std::string& name, const v1::RoundAnswer& answer, absl::Time now) {
  Member& member = roster_->members().at(name);
  Member::Requests& requests = member.requests;
  if (answer.id() == 0 || answer.id() > last_request_id_) {
    return Refuse(name,
                  absl::StrCat("it answered request ", answer.id(), ", which was never made"));
  }
  // An answer from before this link's first request may have crossed a new Setup on the wire, so it
  // is dropped without blame.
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
  if (on_time) RetimePoll();
  member.running_late = !on_time;
  if (!on_time) ++member.late;
  // A deadline that the user did not set is no reason to have a large answer sent twice.
  const bool costly = !on_time && (job_->auto_deadline || !job_->deadline_given) &&
                      answer.ByteSizeLong() + member.numbers.size() > kLargeAnswerBytes;
  if (answer.id() <= handler_began_after_ || !(on_time || costly || handler_->TakesLateAnswers()))
    return;

  handler_->OnTime(now);
  const absl::Status taken = handler_->Take(name, answer);
  if (on_time) StopAwaiting(member, taken.ok() ? Attendance::kAnswered : Attendance::kRefused);
  if (!taken.ok()) return Refuse(name, absl::StrCat("its answer is invalid: ", taken.message()));
  member.trouble.clear();
  if (poll_) poll_->has_news = true;
  // A late answer is what the wait was for; the same slow site's next one need not be awaited.
  if (!on_time && (waiting_since_ || costly)) StopAwaiting(member, Attendance::kAnswered);
}

void Polls::OnPartOfAnswer(Member& group, absl::Duration taken) {
  group.RecordAnswerTime(taken);
  if (poll_ && IsAwaited(group)) RetimePoll();
}

void Polls::OnDeparture(Member& member) {
  ++member.disconnects_since_answer;
  StopAwaiting(member, Attendance::kOffline);
}

void Polls::RetimePoll() {
  if (!std::exchange(poll_->timed, true)) poll_->deadline = poll_->opened + PollLength();
}

void Polls::Refuse(const std::string& name, const std::string& why) {
  Member& member = roster_->members().at(name);
  member.trouble = why;
  ++member.refused;
  if (member.refused <= 4 || std::has_single_bit(member.refused)) {
    effects_->Note(Severity::kWarning, "refused a message from ",
                   SiteOrGroup(name, *member.profile), ": ", why, " (", member.refused, " so far)");
  }
}

void Polls::StopAwaiting(Member& member, Attendance attendance) {
  if (!poll_ || !IsAwaited(member)) return;
  member.attendance = attendance;
  FLEXALADIN_CHECK(poll_->awaited > 0);
  --poll_->awaited;
}

}  // namespace flexaladin::server
