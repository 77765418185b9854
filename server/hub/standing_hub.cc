// A standing hub's start, its clock and its sites.

#include "server/hub/standing_hub.h"

#include <algorithm>
#include <utility>

#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/backup.h"

namespace flexaladin::server {
namespace {

// Without the changes, a site or an analyst that was removed would be let in again. So this file,
// unlike any other, keeps the hub from starting.
absl::StatusOr<v1::MemberChanges> LoadMemberChanges(const Store& store) {
  v1::MemberChanges changes;
  ASSIGN_OR_RETURN(const std::optional<std::string> bytes, store.Read(kMembersFile));
  const absl::Status read = bytes ? ReadRecord(store, kMembersFile, &changes) : absl::OkStatus();
  if (read.ok()) return changes;
  return Failed(
      read.message(),
      "; copy it from a backup, or delete it and repeat the changes of 'flexaladin members'");
}

}  // namespace

absl::StatusOr<std::unique_ptr<StandingHub>> StandingHub::Create(Options options, Store* store) {
  RETURN_IF_ERROR(CheckNotPartialCopy(*store));
  ASSIGN_OR_RETURN(const v1::MemberChanges changes, LoadMemberChanges(*store));
  Roles roles = options.roles;
  roles.Apply(changes);
  RETURN_IF_ERROR(roles.Check());
  ASSIGN_OR_RETURN(JobQueue queue, JobQueue::Load(store));
  queue.DiscardOrphans();
  std::unique_ptr<StandingHub> hub(
      new StandingHub(std::move(options), std::move(roles), store, std::move(queue)));
  hub->member_changes_ = changes;
  for (const std::string& site : hub->options_.roles.sites) {
    if (!hub->roles_.removed_sites.contains(site)) continue;
    hub->effects_.Note(Severity::kWarning, "--allow-sites lists ", Quoted(site),
                       ", which stays removed until 'flexaladin members --add-site' adds it");
  }
  return hub;
}

StandingHub::StandingHub(Options options, Roles roles, Store* store, JobQueue queue)
    : Hub(static_cast<int>(roles.sites.size()), roles.sites),
      options_(std::move(options)),
      store_(store),
      roles_(std::move(roles)),
      queue_(std::move(queue)),
      next_cleanup_(options_.retention.keeps_all() ? absl::InfiniteFuture()
                                                   : absl::InfinitePast()) {}

absl::Status StandingHub::Admit(const v1::Hello& hello, const OptionalPeer& peer) {
  if (peer && roles_.IsAnalyst(*peer))
    return Failed("its certificate is an analyst's, not a site's");
  if (!hello.standing()) return Failed("this is a hub, which only 'flexaladin site' can join");
  return absl::OkStatus();
}

void StandingHub::OnArrival(const std::string& name, LinkId link) {
  effects_.Note(Severity::kInfo, "site ", Quoted(name), " is connected");
  size_limits_[name] = kMaxTableProfileBytes;
  approvals_.OnArrival(name, link, federation_.HelloOn(link));
  Changed();
}

void StandingHub::OnDeparture(const std::string& name) {
  if (!interrupted_ && !roles_.removed_sites.contains(name))
    effects_.Note(Severity::kWarning, "site ", Quoted(name), " is offline");
  approvals_.OnDeparture(name);
  for (const auto& [serial, runner] : running_) runner->OnDeparture(name);
  Changed();
}

size_t StandingHub::SizeLimit(const std::string& name) const {
  size_t limit = size_limits_.at(name);
  for (const auto& [serial, runner] : running_) limit = std::max(limit, runner->SizeLimit(name));
  return limit;
}

void StandingHub::OnSiteMessage(const std::string& name, v1::AgentMessage message, absl::Time now) {
  if (message.has_decisions()) {
    approvals_.OnDecisions(name, message.decisions());
    return Changed();
  }
  // Anything else that has no running analysis's serial was on its way when its analysis ended.
  const auto found = running_.find(message.serial());
  if (found == running_.end() || found->second->SeatOf(name) == nullptr) return;
  AnalysisRunner& runner = *found->second;
  const v1::Failure& failure = message.failure();
  if (failure.cause() == v1::Failure::CAUSE_BUSY) {
    OnNoRoom(runner,
             absl::StrCat("it waits for room at site ", Quoted(name), ": ",
                          Abridged(failure.message(), kMaxFailureBytes)),
             now);
  } else if (failure.cause() == v1::Failure::CAUSE_RESTARTING && runner.plan().has_workload()) {
    runner.OnRestart(name, Abridged(failure.message(), kMaxFailureBytes), now);
  } else {
    runner.OnMessage(name, std::move(message), now);
  }
}

// A message that cannot be read has no serial, so it counts against all of the site's analyses.
void StandingHub::OnBadMessage(const std::string& name, const std::string& why, bool fatal) {
  for (const auto& [serial, runner] : running_) {
    if (runner->SeatOf(name) != nullptr) runner->OnBadMessage(name, why, fatal);
  }
  if (fatal) federation_.RefuseSite(name, why);
}

void StandingHub::Changed() {
  ++changes_;
  schedule_due_ = true;
}

void StandingHub::OnTime(absl::Time now) {
  if (interrupted_) return;
  federation_.OnTime(now);
  for (AnalysisRunner* const runner : Running()) Follow(*runner, now);
  // The next steps go first, since the rest may wait for the disk.
  for (const auto& [serial, runner] : running_) {
    if (runner->UpdateProgress(now)) ++changes_;
    runner->Advance(now);
  }
  AdvanceStopping(now);
  if (writer_.OnTime(now, options_.calendar())) Changed();
  if (now >= next_cleanup_) RemoveExpiredJobs(now);
  if (schedule_due_ || now >= scheduler_.NextWake()) Schedule(now);
}

absl::Time StandingHub::NextWake() const {
  if (schedule_due_) return absl::InfinitePast();
  absl::Time wake =
      std::min({federation_.NextWake(), scheduler_.NextWake(), writer_.NextWake(), next_cleanup_});
  for (const auto& [serial, runner] : running_) wake = std::min(wake, runner->NextWake());
  for (const auto& runner : stopping_) wake = std::min(wake, runner->NextWake());
  return wake;
}

void StandingHub::LosePatience() {
  if (!std::exchange(patient_, false)) return;
  scheduler_.LosePatience();
  for (const auto& [serial, runner] : running_) runner->LosePatience();
  Changed();
}

void StandingHub::OnOutOfMemory() {
  const std::vector<AnalysisRunner*> running = Running();
  const auto largest = std::ranges::max_element(
      running, {}, [](const AnalysisRunner* each) { return each->view().memory; });
  if (largest != running.end())
    Finish(**largest, {absl::ResourceExhaustedError("the hub ran out of memory")});
}

void StandingHub::Interrupt(absl::Time now) {
  for (AnalysisRunner* const runner : Running()) {
    runner->AwaitStep();
    Follow(*runner, now);
  }
  for (AnalysisRunner* const runner : Running()) Suspend(*runner, "interrupted");
  while (!stopping_.empty()) {
    for (const auto& runner : stopping_) runner->AwaitStep();
    AdvanceStopping(now);
  }
  writer_.AwaitWrites();
  writer_.OnTime(now, options_.calendar());
  interrupted_ = true;
  federation_.DismissAll(v1::Goodbye::REASON_TRY_AGAIN, "the hub was stopped");
}

}  // namespace flexaladin::server
