#include "server/rounds/coordinator.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/rounds/site_results.h"

namespace flexaladin {
namespace {

// Longer than an agent's longest pause between attempts to reconnect.
constexpr absl::Duration kRejoinTime = absl::Seconds(5);

std::vector<std::string> DescribeFailures(const std::map<std::string, std::string>& failures) {
  std::vector<std::string> lines;
  lines.reserve(failures.size());
  for (const auto& [name, why] : failures) {
    lines.push_back(absl::StrCat("site ", Quoted(name), ": ", why));
  }
  return lines;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Coordinator>> Coordinator::Create(const Job& job,
                                                                 const Snapshot* saved,
                                                                 absl::Time now) {
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  std::unique_ptr<Coordinator> made(new Coordinator(job, task, now));
  if (saved == nullptr) return made;
  if (!SameMessage(saved->header.task(), task)) return Failed("it belongs to another job");
  RETURN_IF_ERROR(made->roster_.Restore(*saved));
  made->procedure_ = std::make_unique<Procedure>(&made->job_, &made->roster_, &made->effects_);
  RETURN_IF_ERROR(made->procedure_->Restore(saved->header));
  made->resume_at_ = now + kRejoinTime;
  return made;
}

Coordinator::Coordinator(const Job& job, const v1::Task& task, absl::Time now)
    : job_(job),
      task_(task),
      roster_(job, task, &effects_),
      reception_(task, MaxLinks(job.agents),
                 {.has_seat = [this](const std::string& name) { return roster_.HasSeat(name); },
                  .on_departure = [this](const std::string& name) { OnDeparture(name); }},
                 &effects_),
      last_arrival_(now) {}

void Coordinator::OnLinkOpened(LinkId link, absl::Time now, CertifiedNames names) {
  reception_.Open(link, now, std::move(names));
}

void Coordinator::OnLinkClosed(LinkId link) { reception_.Close(link); }

void Coordinator::OnMessage(LinkId link, absl::string_view bytes, absl::Time now) {
  if (!reception_.IsOpen(link)) return;
  const std::optional<std::string> name = reception_.NameOf(link);
  if (bytes.size() > SizeLimit(name)) return OnOversizedMessage(link, bytes.size());
  v1::AgentMessage message;
  const bool parsed = message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()));
  if (procedure_) procedure_->polls().CountBytes(bytes.size());
  if (name && parsed) {
    OnSiteMessage(link, *name, std::move(message), now);
  } else if (name) {
    OnBadMessage(link, *name, "it sent a message that does not parse");
  } else if (parsed && message.has_hello()) {
    reception_.OnHello(link, message.hello(), now);
  } else {
    reception_.Refuse(link, "it must send a valid Hello, and then wait for the Welcome");
  }
}

void Coordinator::OnOversizedMessage(LinkId link, size_t size) {
  if (!reception_.IsOpen(link)) return;
  const std::optional<std::string> name = reception_.NameOf(link);
  const std::string why =
      absl::StrCat("it sent a message of ", size, " bytes, and the limit is ", SizeLimit(name));
  if (!name) return reception_.Refuse(link, why);
  if (Member* const member = roster_.FindConnected(*name)) ++member->refused;
  Expel(link, *name, why);
}

// Parsing takes several times a message's size, so each link may send only what it has use for.
size_t Coordinator::SizeLimit(const std::optional<std::string>& name) {
  if (!name) return kMaxHelloBytes;
  const Member* const member = roster_.FindConnected(*name);
  if (member == nullptr || !procedure_)
    return task_.has_table() ? kMaxTableProfileBytes : kMaxMessageBytes;
  const Index n = DimensionOf(*member->profile, roster_.setup());
  const Index numbers = 2 * n + (n <= kMaxDenseDimension ? n * (n + 1) / 2 : n);
  return kMaxTableProfileBytes + sizeof(double) * numbers;
}

void Coordinator::OnSiteMessage(LinkId link, const std::string& name, v1::AgentMessage message,
                                absl::Time now) {
  const bool enrolled = roster_.FindConnected(name) != nullptr;
  if (message.has_probe_reply()) {
    reception_.OnProbeReply(name);
  } else if (message.has_failure()) {
    Expel(link, name, Abridged(message.failure().message(), kMaxFailureBytes));
  } else if (message.has_profile() && !enrolled) {
    OnProfile(link, name, std::move(*message.mutable_profile()), now);
  } else if (message.has_answer() && enrolled && procedure_) {
    procedure_->polls().OnAnswer(name, message.answer(), now);
  } else {
    OnBadMessage(link, name, "it sent a message of an unknown kind, or out of turn");
  }
}

void Coordinator::OnProfile(LinkId link, const std::string& name, v1::Profile profile,
                            absl::Time now) {
  const bool returning = roster_.members().contains(name);
  std::string holdings;
  if (profile.has_table()) {
    holdings = absl::StrCat(" with ", Counted(profile.table().rows(), "row"));
    if (const uint32_t left_out = profile.table().rows_left_out(); left_out > 0) {
      absl::StrAppend(&holdings, ", and left out ", left_out, " for missing values");
    }
  }
  const absl::StatusOr<Roster::Discarded> discarded = roster_.Enrol(name, link, std::move(profile));
  if (!discarded.ok()) return Expel(link, name, std::string(discarded.status().message()));
  if (returning) {
    effects_.Note(Severity::kInfo, "site ", Quoted(name), " is back");
  } else {
    effects_.Note(Severity::kInfo, "site ", Quoted(name), " joined", holdings, " (",
                  roster_.members().size(), " of ", job_.agents, ")");
  }
  failures_.erase(name);
  last_arrival_ = now;
  roster_changed_ = true;
  if (procedure_) procedure_->OnEnrolment(*discarded);
}

void Coordinator::OnBadMessage(LinkId link, const std::string& name, const std::string& why) {
  if (procedure_ && roster_.FindConnected(name) != nullptr)
    return procedure_->polls().Refuse(name, why);
  Expel(link, name, why);
}

// Ends a site's link for cause. The site may be mended and join again.
void Coordinator::Expel(LinkId link, const std::string& name, const std::string& why) {
  const auto seats = static_cast<size_t>(job_.agents);
  if (!procedure_ && (failures_.size() < seats || failures_.contains(name))) failures_[name] = why;
  if (job_.fail_fast) return End(absl::AbortedError(DescribeFailures({{name, why}}).front()));
  if (const auto member = roster_.members().find(name); member != roster_.members().end()) {
    member->second.trouble = why;
  }
  reception_.Refuse(link, why);
  // When every site has failed, the fault is the job's, and waiting would not mend it.
  if (!procedure_ && failures_.size() == seats && roster_.members().empty()) {
    End(absl::AbortedError("every site failed: " + ListSome(DescribeFailures(failures_), 3)));
  }
}

void Coordinator::OnDeparture(const std::string& name) {
  Member* const member = roster_.FindConnected(name);
  if (member == nullptr || outcome_) return;
  effects_.Note(Severity::kWarning, "site ", Quoted(name), " is disconnected");
  if (procedure_) procedure_->polls().OnDeparture(*member);
  roster_.Depart(name);
}

void Coordinator::OnTime(absl::Time now) {
  reception_.OnTime(now);
  if (outcome_) return;
  if (!procedure_) return TryToStart(now);
  if (resume_at_ && now < *resume_at_ && !EveryoneConnected()) return;
  resume_at_.reset();
  if (auto outcome = procedure_->Advance(now)) End(*std::move(outcome));
}

absl::Time Coordinator::NextWake() const {
  if (outcome_) return absl::InfiniteFuture();
  absl::Time wake = absl::InfinitePast();
  if (!procedure_) {
    if (!roster_changed_) wake = last_arrival_ + job_.patience;
  } else if (!resume_at_) {
    wake = procedure_->polls().NextWake();
  } else if (!EveryoneConnected()) {
    wake = *resume_at_;
  }
  return std::min(wake, reception_.NextWake());
}

bool Coordinator::EveryoneConnected() const {
  return std::ranges::all_of(roster_.members(),
                             [](const auto& member) { return member.second.link.has_value(); });
}

void Coordinator::TryToStart(absl::Time now) {
  const int joined = static_cast<int>(roster_.members().size());
  const int needed = job_.min_agents > 0 ? job_.min_agents : job_.agents;
  if (std::exchange(roster_changed_, false) && joined >= needed) {
    disagreement_ = roster_.Start();
    if (disagreement_.ok()) {
      procedure_ = std::make_unique<Procedure>(&job_, &roster_, &effects_);
      return;
    }
    if (roster_.empty_seats() == 0) return End(disagreement_);
    effects_.Note(Severity::kWarning,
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

void Coordinator::End(absl::StatusOr<v1::Result> outcome) {
  const bool has_result = outcome.ok();
  // A failure's text can quote other sites' files, so it stays with the coordinator's operator.
  const std::string message = has_result
                                  ? absl::StrCat("the run ended with status ", outcome->status(),
                                                 " after ", Counted(outcome->rounds(), "round"))
                                  : "the run failed; the coordinator's operator has the reason";
  const SiteResults told(has_result ? *outcome : v1::Result::default_instance());
  outcome_ = std::move(outcome);
  for (const auto& [name, member] : roster_.members()) {
    if (!has_result || !member.link) continue;
    reception_.Dismiss(*member.link, v1::Goodbye::REASON_RUN_ENDED, message, told.For(name));
  }
  reception_.DismissAll(has_result ? v1::Goodbye::REASON_RUN_ENDED : v1::Goodbye::REASON_RUN_FAILED,
                        message);
}

void Coordinator::Interrupt(const absl::Status& why) {
  if (outcome_) return;
  outcome_ = why;
  reception_.DismissAll(v1::Goodbye::REASON_TRY_AGAIN, "the coordinator was stopped");
}

Effects Coordinator::TakeEffects() { return std::exchange(effects_, {}); }

std::optional<Snapshot> Coordinator::TakeSnapshot() const {
  if (!procedure_ || procedure_->rounds() == 0) return std::nullopt;
  Snapshot snapshot;
  v1::CheckpointHeader& header = snapshot.header;
  *header.mutable_task() = task_;
  *header.mutable_setup() = roster_.setup();
  header.set_members(roster_.members().size());
  header.mutable_warnings()->Assign(roster_.warnings().begin(), roster_.warnings().end());
  header.set_complete(outcome_ && outcome_->ok() && IsComplete(**outcome_));
  procedure_->Save(&header);
  for (const auto& [name, member] : roster_.members()) {
    snapshot.members.emplace_hint(snapshot.members.end(), name,
                                  static_cast<const MemberRecord&>(member));
  }
  return snapshot;
}

}  // namespace flexaladin
