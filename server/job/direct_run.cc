#include "server/job/direct_run.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_join.h"
#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/analysis/make_result.h"
#include "server/problem/warm_start.h"

namespace flexaladin::server {
namespace {

// Longer than an agent's longest pause between attempts to reconnect.
constexpr absl::Duration kRejoinTime = absl::Seconds(5);

// Sites that give the same reason are named together.
std::string DescribeRefusals(const std::map<std::string, std::string>& refusals) {
  std::map<std::string, std::vector<std::string>> sites_by_reason;
  for (const auto& [name, why] : refusals) sites_by_reason[why].push_back(Quoted(name));
  std::vector<std::string> lines;
  lines.reserve(sites_by_reason.size());
  for (const auto& [why, sites] : sites_by_reason)
    lines.push_back(
        absl::StrCat(sites.size() > 1 ? "sites " : "site ", absl::StrJoin(sites, ", "), ": ", why));
  if (refusals.size() == 1) return lines[0] + "; --allow-refusals goes on without it";
  // The names come first, in case a long message is cut.
  std::vector<std::string> names;
  names.reserve(refusals.size());
  for (const auto& [name, why] : refusals) names.push_back(Quoted(name));
  return absl::StrCat(lines.size() > 1 ? absl::StrJoin(names, ", ") + " refuse. " : "",
                      absl::StrJoin(lines, ". "), "; --allow-refusals goes on without them");
}

std::vector<std::string> DescribeFailures(const std::map<std::string, std::string>& failures) {
  std::vector<std::string> lines;
  lines.reserve(failures.size());
  for (const auto& [name, why] : failures) {
    lines.push_back(absl::StrCat("site ", Quoted(name), ": ", why));
  }
  return lines;
}

}  // namespace

absl::StatusOr<std::unique_ptr<DirectRun>> DirectRun::Create(const JobOptions& job,
                                                             const Snapshot* saved, Expel expel,
                                                             Effects* effects, absl::Time now) {
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  std::unique_ptr<DirectRun> made(new DirectRun(job, task, std::move(expel), effects, now));
  if (saved == nullptr) return made;
  if (!SameMessage(saved->header.task(), task)) return Failed("it belongs to another job");
  RETURN_IF_ERROR(made->roster_.Restore(*saved));
  made->BeginScript();
  RETURN_IF_ERROR(made->runner_->Restore(*saved));
  made->turned_away_.insert(saved->header.turned_away().begin(), saved->header.turned_away().end());
  made->resume_at_ = now + kRejoinTime;
  return made;
}

DirectRun::DirectRun(const JobOptions& job, const v1::Task& task, Expel expel, Effects* effects,
                     absl::Time now)
    : JobRun(job, task, /*masks=*/false, std::move(expel), effects),
      roster_(job, task, effects),
      last_arrival_(now) {}

void DirectRun::BeginScript() {
  heard_.clear();
  if (roster_.setup().has_training() && !job_.deadline_given) job_.deadline = kTrainingDeadline;
  runner_ = std::make_unique<ScriptRunner>(&job_, &roster_, effects_);
}

absl::Status DirectRun::OfferSeat(const std::string& name) {
  absl::Status seat = roster_.HasSeats({name});
  if (!seat.ok()) TurnAway(name);
  return seat;
}

void DirectRun::TurnAway(const std::string& site) {
  constexpr size_t kMostRemembered = 100;
  if (turned_away_.size() < kMostRemembered) turned_away_.insert(site);
}

void DirectRun::OnArrival(const std::string& site, absl::Time now) {
  failures_.erase(site);
  if (!runner_ && job_.fail_fast) heard_.insert(site);
  last_arrival_ = now;
}

void DirectRun::OnPartOfAnswer(const std::string& group, absl::Duration taken) {
  runner_->polls().OnPartOfAnswer(roster_.members().at(group), taken);
}

size_t DirectRun::SizeLimit(const std::string& name) const {
  const auto member = roster_.members().find(name);
  if (member == roster_.members().end() || !member->second.link || !runner_)
    return task_.has_table() ? kMaxTableProfileBytes : kMaxMessageBytes;
  return kMaxTableProfileBytes + runner_->LongestAnswer(member->second);
}

void DirectRun::OnMessage(const std::string& name, v1::AgentMessage message, absl::Time now) {
  if (outcome_) return;
  if (runner_) runner_->polls().CountBytes(message.ByteSizeLong());
  const bool enrolled = roster_.FindConnected(name) != nullptr;
  if (message.has_failure()) {
    const v1::Failure::Cause cause = message.failure().cause();
    const std::string why = Abridged(message.failure().message(), kMaxFailureBytes);
    const bool refused = cause == v1::Failure::CAUSE_RULES;
    if (task_.has_table() &&
        (refused ? job_.allow_refusals : cause == v1::Failure::CAUSE_NO_ROWS)) {
      Excuse(name, why, refused, now, message.failure().reading());
    } else if (refused && task_.has_table()) {
      OnRefusal(name, why, now);
    } else {
      OnFailure(name, why);
    }
  } else if (message.has_answer() && roster_.absentees().contains(name)) {
    return;  // It was on its way when the site refused.
  } else if (message.has_profile() && !enrolled) {
    OnProfile(name, std::move(*message.mutable_profile()), now);
  } else if (message.has_answer() && enrolled && runner_) {
    OnAnswer(name, std::move(message), now);
  } else if (message.has_piece() && enrolled && roster_.setup().has_training()) {
    Member& member = roster_.members().at(name);
    const absl::Status added =
        member.pieces.Add(message.piece(), message.numbers(), runner_->LongestAnswer(member));
    if (!added.ok()) OnBadMessage(name, std::string(added.message()), /*fatal=*/true);
  } else {
    OnBadMessage(name, "it sent a message of an unknown kind, or out of turn", /*fatal=*/false);
  }
}

// A job that ends at a refusal first hears the other sites, so that its analyst can mend all at
// once. Before the start each of them says something. After it, only those that refuse need to.
void DirectRun::OnRefusal(const std::string& name, const std::string& why, absl::Time now) {
  constexpr absl::Duration kTimeToDescribe = absl::Seconds(30);
  constexpr absl::Duration kTimeToSetUp = absl::Seconds(2);
  if (!job_.fail_fast) return OnFailure(name, why + "; --allow-refusals goes on without it");
  if (refusals_.empty())
    refusals_end_ = now + std::min(job_.patience, runner_ ? kTimeToSetUp : kTimeToDescribe);
  refusals_[name] = why;
  heard_.insert(name);
}

bool DirectRun::HasHeardEveryone() const {
  return std::ssize(heard_) >= (runner_ ? roster_.seated() : job_.agents);
}

void DirectRun::OnAnswer(const std::string& name, v1::AgentMessage message, absl::Time now) {
  Member& member = roster_.members().at(name);
  member.numbers = member.pieces.Take(std::move(*message.mutable_numbers()));
  runner_->polls().OnAnswer(name, message.answer(), now);
  // Assigning an empty string would keep the memory.
  std::string().swap(member.numbers);
}

void DirectRun::OnProfile(const std::string& name, v1::Profile profile, absl::Time now) {
  if (IsGroup(profile) != job_.secure_aggregation)
    return OnFailure(name, "it claims to be a group");
  if (const absl::Status seats = roster_.HasSeats(SitesBehind(name, profile)); !seats.ok()) {
    for (const std::string& site : SitesBehind(name, profile)) TurnAway(site);
    return OnFailure(name, std::string(seats.message()));
  }
  // The roster refuses --start-from for a site with constraints.
  if (job_.start != nullptr && !profile.custom().nonlinear().constrained()) {
    const absl::Status applied = ApplyStart(*job_.start, name, &profile);
    if (!applied.ok()) return OnFailure(name, std::string(applied.message()));
  }
  const bool returning = roster_.members().contains(name);
  const std::string who = SiteOrGroup(name, profile);
  std::string holdings;
  // A private analysis has no count of rows.
  if (profile.has_table() && job_.epsilon == 0) {
    holdings = absl::StrCat(
        " with ", Counted(profile.table().rows() - profile.table().later_periods(), "row"));
    if (const uint32_t left_out = profile.table().rows_left_out(); left_out > 0) {
      absl::StrAppend(&holdings, ", and left out ", left_out, " for missing values");
    }
  }
  const absl::StatusOr<Roster::Discarded> discarded =
      roster_.Enrol(name, invited_.at(name), std::move(profile));
  if (!discarded.ok()) return OnFailure(name, std::string(discarded.status().message()));
  if (returning) {
    effects_->Note(Severity::kInfo, who, " is back");
  } else {
    effects_->Note(Severity::kInfo, who, " joined", holdings, " (", roster_.seated(), " of ",
                   job_.agents, ")");
  }
  OnArrival(name, now);
  roster_changed_ = true;
  if (runner_) runner_->OnRosterChange(*discarded);
}

void DirectRun::Excuse(const std::string& name, const std::string& why, bool refused,
                       absl::Time now, const v1::Reading& reading) {
  if (const absl::Status seat = OfferSeat(name); !seat.ok())
    return OnFailure(name, std::string(seat.message()));
  if (!roster_.absentees().contains(name))
    effects_->Note(Severity::kWarning, "site ", Quoted(name), " sits out: ", why);
  v1::Result::Absentee absentee;
  absentee.set_site(name);
  absentee.set_reason(why);
  absentee.set_refused(refused);
  if (reading.ByteSizeLong() > 0) *absentee.mutable_reading() = reading;
  const absl::StatusOr<Roster::Discarded> discarded = roster_.Excuse(absentee);
  OnArrival(name, now);
  roster_changed_ = true;
  EndIfNobodyIsLeft();
  if (outcome_) return;
  if (!discarded.ok()) return End(discarded.status());
  if (runner_) runner_->OnRosterChange(*discarded);
}

// When every site has failed, the fault is the job's, and waiting would not mend it.
void DirectRun::EndIfNobodyIsLeft() {
  std::map<std::string, std::string> reasons = failures_;
  for (const auto& [name, absentee] : roster_.absentees()) reasons.emplace(name, absentee.reason());
  if (!roster_.members().empty() || std::ssize(reasons) < job_.agents) return;
  End(absl::AbortedError(
      absl::StrCat(failures_.empty() ? "every site sits out: " : "every site failed: ",
                   ListSome(DescribeFailures(reasons), 3))));
}

void DirectRun::OnBadMessage(const std::string& name, const std::string& why, bool fatal) {
  if (outcome_) return;
  Member* const member = roster_.FindConnected(name);
  if (!fatal && member != nullptr && runner_) return runner_->polls().Refuse(name, why);
  if (fatal && member != nullptr) ++member->refused;
  OnFailure(name, why);
}

// Unless the job ends with it, the site may be mended and join again.
void DirectRun::OnFailure(const std::string& name, const std::string& why) {
  const auto seats = static_cast<size_t>(job_.agents);
  if (!runner_ && (failures_.size() < seats || failures_.contains(name))) failures_[name] = why;
  if (job_.fail_fast) return End(absl::AbortedError(DescribeFailures({{name, why}}).front()));
  if (const std::optional<std::string> holder = roster_.HolderOf(name)) {
    roster_.members().at(*holder).trouble =
        *holder == name ? why : DescribeFailures({{name, why}}).front();
  }
  expel_(name, why);
  if (!runner_) EndIfNobodyIsLeft();
}

void DirectRun::OnDeparture(const std::string& name) {
  invited_.erase(name);
  Member* const member = roster_.FindConnected(name);
  if (member == nullptr || outcome_) return;
  if (!IsGroup(*member->profile))
    effects_->Note(Severity::kWarning, "site ", Quoted(name), " is disconnected");
  if (runner_) runner_->polls().OnDeparture(*member);
  roster_.Depart(name);
}

void DirectRun::OnTime(absl::Time now) {
  if (outcome_) return;
  if (!refusals_.empty()) {
    if (now >= refusals_end_ || HasHeardEveryone())
      End(absl::AbortedError(DescribeRefusals(refusals_)));
    return;
  }
  if (!runner_) return TryToStart(now);
  if (resume_at_ && now < *resume_at_ && !EveryoneConnected()) return;
  resume_at_.reset();
  if (auto outcome = runner_->Advance(now)) End(*std::move(outcome));
}

absl::Time DirectRun::NextWake() const {
  if (outcome_) return absl::InfiniteFuture();
  absl::Time wake = absl::InfinitePast();
  if (!refusals_.empty()) {
    if (!HasHeardEveryone()) wake = refusals_end_;
  } else if (!runner_) {
    if (!roster_changed_) wake = last_arrival_ + job_.patience;
  } else if (!resume_at_) {
    wake = runner_->polls().NextWake();
  } else if (!EveryoneConnected()) {
    wake = *resume_at_;
  }
  return wake;
}

bool DirectRun::EveryoneConnected() const {
  return std::ranges::all_of(roster_.members(),
                             [](const auto& member) { return member.second.link.has_value(); });
}

void DirectRun::TryToStart(absl::Time now) {
  const int joined = roster_.seated();
  const int possible = job_.agents - static_cast<int>(roster_.absentees().size());
  const int needed = job_.min_agents > 0 ? std::min(job_.min_agents, possible) : possible;
  if (std::exchange(roster_changed_, false) && joined >= needed) {
    disagreement_ = roster_.Start();
    if (disagreement_.ok()) {
      BeginScript();
      return;
    }
    if (roster_.empty_seats() == 0) return End(disagreement_);
    effects_->Note(Severity::kWarning,
                   "cannot start with the sites so far: ", disagreement_.message());
  }
  if (now < last_arrival_ + job_.patience) return;

  std::vector<std::string> names;
  for (const auto& [name, member] : roster_.members()) names.push_back(Quoted(name));
  std::string why = absl::StrCat(joined, " of ", Counted(job_.agents, "site"), " joined",
                                 joined > 0 ? " (" + ListSome(names) + ")" : "",
                                 ", and no more came within --patience");
  if (!failures_.empty()) absl::StrAppend(&why, "; ", ListSome(DescribeFailures(failures_), 3));
  if (!disagreement_.ok()) absl::StrAppend(&why, "; ", disagreement_.message());
  End(absl::UnavailableError(why));
}

void DirectRun::End(absl::StatusOr<v1::Result> outcome) {
  // A site that is still reading its file has lost the race for a seat too.
  for (const auto& [name, link] : invited_) OfferSeat(name).IgnoreError();
  std::vector<std::string> names;
  for (const std::string& name : turned_away_) {
    if (!roster_.HolderOf(name)) names.push_back(Quoted(name));
  }
  if (outcome.ok() && !names.empty()) {
    outcome->add_warnings(absl::StrCat("the result is without ", ListSome(names),
                                       ", for whom there was no seat, since --agents is ",
                                       job_.agents));
  }
  outcome_ = std::move(outcome);
}

void DirectRun::Abort(const absl::Status& why) {
  if (!outcome_) outcome_ = why;
}

std::optional<Snapshot> DirectRun::TakeSnapshot() const {
  if (!runner_ || !runner_->has_progress() || roster_.members().empty()) return std::nullopt;
  Snapshot snapshot;
  v1::CheckpointHeader& header = snapshot.header;
  *header.mutable_task() = task_;
  *header.mutable_setup() = roster_.setup();
  header.set_members(roster_.members().size());
  header.mutable_warnings()->Assign(roster_.warnings().begin(), roster_.warnings().end());
  header.mutable_turned_away()->Assign(turned_away_.begin(), turned_away_.end());
  for (const auto& [name, absentee] : roster_.absentees()) *header.add_sitting_out() = absentee;
  header.set_complete(outcome_ && outcome_->ok() && IsComplete(**outcome_));
  runner_->Save(&snapshot);
  for (const auto& [name, member] : roster_.members()) {
    snapshot.members.emplace_hint(snapshot.members.end(), name,
                                  static_cast<const MemberRecord&>(member));
  }
  return snapshot;
}

}  // namespace flexaladin::server
