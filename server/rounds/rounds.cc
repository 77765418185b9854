#include "server/rounds/rounds.h"

#include <algorithm>
#include <bit>
#include <memory>
#include <utility>

#include "common/net/wire.h"
#include "common/util/hash.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// Without its absent sites a problem may have no optimum, so that the others never settle. This
// keeps them from using up --max-rounds before the absent ones can return.
constexpr int kMaxShorthandedRounds = 50;

Vector StartOf(const v1::Setup& setup) {
  return Eigen::Map<const Vector>(setup.start().data(), setup.start_size());
}

bool IsAwaited(const Member& member) { return member.attendance == Attendance::kMissed; }

}  // namespace

Rounds::Rounds(const Job* job, Roster* roster, Effects* effects)
    : job_(job), roster_(roster), effects_(effects), consensus_(StartOf(roster->setup())) {}

absl::Status Rounds::Restore(const v1::CheckpointHeader& header) {
  ASSIGN_OR_RETURN(Vector consensus,
                   DecodeVector(header.consensus(), consensus_.start().size(), "its estimate"));
  if (!(header.damping() >= 0 && header.damping() < 1e9) || header.rounds() >= INT32_MAX) {
    return Invalid("its last step is impossible");
  }
  consensus_.Restore({std::move(consensus), header.step_size(), header.damping()},
                     roster_->Reports());
  count_ = static_cast<int>(header.rounds());
  last_request_id_ = header.last_request_id();
  return absl::OkStatus();
}

void Rounds::Save(v1::CheckpointHeader* header) const {
  EncodeVector(consensus_.iterate().consensus, header->mutable_consensus());
  header->set_step_size(consensus_.iterate().step_size);
  header->set_damping(consensus_.iterate().damping);
  header->set_rounds(count_);
  header->set_last_request_id(last_request_id_);
}

std::optional<Ending> Rounds::Advance(absl::Time now) {
  if (poll_) {
    if (NextWake() <= now) ClosePoll(poll_->opened, now);
    return std::nullopt;
  }
  if (job_->rounds > 0) {
    if (count_ >= job_->rounds) return Ending::kFinished;
  } else if (Converged()) {
    return Ending::kConverged;
  } else if (count_ >= job_->max_rounds) {
    return Ending::kRoundLimit;
  }
  if (!MustWait()) {
    waiting_since_.reset();
    OpenPoll(now, now + job_->deadline);
    return std::nullopt;
  }
  if (!waiting_since_) {
    waiting_since_ = now;
    effects_->Note(Severity::kInfo, "waiting up to ", Brief(job_->patience), " (--patience) for ",
                   NameAbsent(*roster_));
  }
  const absl::Time limit = *waiting_since_ + job_->patience;
  if (now >= limit) return Ending::kIncomplete;
  OpenPoll(now, std::min(limit, now + job_->deadline));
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

bool Rounds::StepIsSmall() const {
  return consensus_.iterate().step_size <= job_->tolerance && consensus_.iterate().damping == 0;
}

bool Rounds::Agrees(const Member& member) const {
  return member.report &&
         RelativeDistance(member.report->point, consensus_.iterate().consensus) <= job_->tolerance;
}

bool Rounds::Converged() const {
  return StepIsSmall() && roster_->empty_seats() == 0 &&
         std::ranges::all_of(roster_->members(), [&](const auto& m) { return Agrees(m.second); });
}

bool Rounds::MustWait() const {
  bool anyone_present = false;
  bool anyone_absent = roster_->empty_seats() > 0;
  bool settled = StepIsSmall();
  for (const auto& [name, member] : roster_->members()) {
    (member.absent() ? anyone_absent : anyone_present) = true;
    if (member.fresh_report) return false;
    settled = settled && (member.absent() || Agrees(member));
  }
  if (!anyone_present) return true;
  return job_->rounds == 0 && anyone_absent &&
         (settled || shorthanded_rounds_ >= kMaxShorthandedRounds);
}

void Rounds::OpenPoll(absl::Time now, absl::Time deadline) {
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
  Poll poll{.opened = now, .deadline = deadline};
  for (auto& [name, member] : roster_->members()) {
    const bool due =
        waiting_since_ ? member.absent()
                       : !member.report || draw(name) <= std::max(job_->participation, least_draw);
    member.attendance = due ? Attendance::kOffline : Attendance::kNotPolled;
    if (!due || !member.link) continue;
    member.attendance = Attendance::kMissed;
    ++poll.awaited;
    SendRequest(member, now);
  }
  poll_ = poll;
}

void Rounds::SendRequest(Member& member, absl::Time now) {
  if (member.requests.first == 0) member.requests.first = last_request_id_;
  member.requests.last = last_request_id_;
  v1::RoundRequest* const request = effects_->Send(member.link.value_or(0)).mutable_request();
  request->set_id(last_request_id_);
  request->set_round(count_ + 1);
  request->set_sent_micros(absl::ToUnixMicros(now));
  request->set_standing_report_id(member.requests.standing_report);
  if (member.report) {
    EncodeVector(consensus_.iterate().consensus, request->mutable_consensus());
    EncodeVector(consensus_.Dual(*member.report), request->mutable_dual());
    EncodeVector(consensus_.Floor(), request->mutable_proximal_floor());
  } else {
    // The others may have drifted far without this site, to where its objective is flat or
    // overflows. A first report from the start pulls them back; one from there would not.
    EncodeVector(consensus_.start(), request->mutable_consensus());
    request->mutable_dual()->Resize(request->consensus_size(), 0);
  }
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
  member.running_late = !on_time;
  if (!on_time) ++member.late;
  if (!on_time && !job_->keep_late_answers) return;

  absl::StatusOr<Report> report = DecodeReport(answer.report(), consensus_.start().size());
  if (report.ok() && roster_->setup().has_design() &&
      report->curvature.form() != Curvature::Form::kDense) {
    report = Invalid("the curvature is not dense, as the standard errors need");
  }
  if (on_time) StopAwaiting(member, report.ok() ? Attendance::kAnswered : Attendance::kRefused);
  if (!report.ok()) {
    return Refuse(name, absl::StrCat("its answer is invalid: ", report.status().message()));
  }
  member.fresh_report = std::make_shared<const Report>(*std::move(report));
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
  if (discarded == Roster::Discarded::kNothing) return;
  if (discarded == Roster::Discarded::kAllReports) {
    consensus_ = Consensus(StartOf(roster_->setup()));
    shorthanded_rounds_ = 0;
    poll_.reset();
  }
  // The estimate must not keep the mark of a report that is gone.
  consensus_.Step(roster_->Reports());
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
  if (news) consensus_.Step(roster_->Reports());
  if (!roster_->Reports().empty()) {
    const Standing standing = CurrentStanding();
    summary.objective = standing.objective;
    summary.residual = standing.residual;
  }
  summary.damped = news && consensus_.iterate().damping > 0;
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

Standing Rounds::CurrentStanding() const {
  Standing standing{
      .estimate = consensus_.iterate().consensus, .rounds = count_, .converged = Converged()};
  for (const Report* report : roster_->Reports()) {
    standing.value += report->ValueAt(standing.estimate);
    standing.residual =
        std::max(standing.residual, RelativeDistance(report->point, standing.estimate));
  }
  standing.objective = roster_->problem().ShownObjective(standing.value, roster_->ReportingSites(),
                                                         roster_->setup());
  return standing;
}

}  // namespace flexaladin
