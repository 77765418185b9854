// A standing hub's analyses, from their start to their end.

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

#include "common/study/study.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/standing_hub.h"

namespace flexaladin::server {

std::vector<AnalysisRunner*> StandingHub::Running() const {
  std::vector<AnalysisRunner*> running;
  running.reserve(running_.size());
  for (const auto& [serial, runner] : running_) running.push_back(runner.get());
  return running;
}

const AnalysisRunner* StandingHub::FindRunning(AnalysisId analysis) const {
  for (const auto& [serial, runner] : running_) {
    if (runner->plan().id == analysis) return runner.get();
  }
  return nullptr;
}

double StandingHub::MemoryInUse() const {
  double bytes = 0;
  for (const auto& [serial, runner] : running_) bytes += runner->view().memory;
  for (const auto& runner : stopping_) bytes += runner->abandoned() ? runner->view().memory : 0;
  return bytes;
}

void StandingHub::Schedule(absl::Time now) {
  schedule_due_ = false;
  for (const uint32_t job : std::set(queue_.open())) {
    const std::optional<ApprovalTracker::Rejection> rejection = approvals_.FindRejection(job);
    if (!rejection) continue;
    EndJob(job, "rejected",
           absl::StrCat("site ", Quoted(rejection->site), " rejected it",
                        rejection->reason.empty() ? "" : ": ", rejection->reason))
        .IgnoreError();
  }
  for (AnalysisRunner* const runner : Running()) {
    const AnalysisPlan& plan = runner->plan();
    if (absl::Status kept = CheckNoneRemoved(plan.sites, roles_.removed_sites); !kept.ok()) {
      Finish(*runner, {std::move(kept)});
    } else if (approvals_.ReadinessFor(plan.id.job, plan.sites).awaits_staff) {
      Suspend(*runner);
    } else {
      InviteThoseReady(*runner);
    }
  }
  Scheduler::Decisions decisions =
      scheduler_.Decide(AnalysesUnderWay(), roles_.removed_sites, writer_.failure().ok(), now);
  for (auto& [analysis, why] : decisions.fail) writer_.Add(analysis, {std::move(why)});
  for (const AnalysisId analysis : decisions.start) Start(analysis, now);
  // An analysis that waits for an offline site must not keep others from the sites that are here.
  for (AnalysisRunner* const runner : Running()) {
    if (decisions.lacks_room && IsStalled(*runner)) Suspend(*runner);
  }
  approvals_.SendAgendas();
  ++changes_;
}

Scheduler::UnderWay StandingHub::AnalysesUnderWay() const {
  using enum Scheduler::Stage;
  Scheduler::UnderWay under_way;
  for (const AnalysisId analysis : writer_.Held()) under_way[analysis] = kEnding;
  for (const auto& runner : stopping_) under_way[runner->plan().id] = kEnding;
  for (const auto& [serial, runner] : running_)
    under_way[runner->plan().id] = IsStalled(*runner) ? kStalled : kRunning;
  return under_way;
}

bool StandingHub::IsStalled(const AnalysisRunner& runner) const {
  const auto is_offline = [&](const std::string& site) { return !approvals_.LinkOf(site); };
  return runner.view().status.phase() != "running" &&
         std::ranges::any_of(runner.plan().sites, is_offline);
}

void StandingHub::Start(AnalysisId analysis, absl::Time now) {
  const v1::Analysis& settings =
      queue_.Find(analysis.job)->proposal().study().analyses(analysis.index);
  effects_.Note(Severity::kInfo, "job ", analysis.job, ": starting ",
                settings.name().empty() ? "the" : Quoted(settings.name()) + ", the", " ",
                AnalysisTitle(settings));
  absl::StatusOr<AnalysisPlan> plan = AnalysisPlan::For(analysis, queue_, options_.release);
  if (!plan.ok()) return writer_.Add(analysis, {plan.status()});
  const uint64_t serial = ++last_serial_;
  AnalysisRunner& runner = *(running_[serial] = std::make_unique<AnalysisRunner>(
                                 *std::move(plan), serial, store_, options_.executor, now));
  if (!patient_) runner.LosePatience();
  InviteThoseReady(runner);
}

void StandingHub::InviteThoseReady(AnalysisRunner& runner) {
  const AnalysisPlan& plan = runner.plan();
  for (const std::string& site : plan.sites) {
    if (runner.SeatOf(site) != nullptr || !approvals_.ReadinessFor(plan.id.job, {site}).ready)
      continue;
    const std::optional<AnalysisRunner::Seat> seat = FreeSeat(site, plan.has_workload());
    // The site has come back with lower limits.
    if (!seat) return Suspend(runner);
    runner.Invite(site, *seat);
  }
}

std::optional<AnalysisRunner::Seat> StandingHub::FreeSeat(const std::string& site,
                                                          bool for_workload) const {
  std::set<uint32_t> taken;
  uint32_t workloads = 0;
  for (const auto& [serial, runner] : running_) {
    const AnalysisRunner::Seat* const seat = runner->SeatOf(site);
    if (seat == nullptr) continue;
    taken.insert(seat->slot);
    if (runner->plan().has_workload()) ++workloads;
  }
  const ApprovalTracker::Capacity capacity = approvals_.CapacityOf(site);
  if (taken.size() >= capacity.analyses || (for_workload && workloads >= capacity.workloads))
    return std::nullopt;
  uint32_t slot = capacity.has_slots ? 1 : 0;
  while (taken.contains(slot)) ++slot;
  return AnalysisRunner::Seat{approvals_.LinkOf(site).value(), slot};
}

void StandingHub::Follow(AnalysisRunner& runner, absl::Time now) {
  const AnalysisRunner::View& view = runner.view();
  const AnalysisPlan& plan = runner.plan();
  const auto shown = [&] { return std::tuple(view.status.phase(), view.restarts); };
  const auto before = shown();
  const double memory_before = view.memory;
  if (!runner.Collect(&effects_)) return;
  std::optional<AnalysisOutcome> outcome = runner.TakeOutcome();
  // One that is repeated, or fails at once, has only its whole time to show its sites' speed.
  const absl::Duration answer_time = view.answer_time.value_or(now - runner.began());
  if ((outcome || view.answer_time) &&
      scheduler_.OnAnswerTime(plan.id, answer_time, plan.options.deadline))
    Changed();
  if (outcome) return Finish(runner, *std::move(outcome));
  if (shown() != before) Changed();
  if (view.key) runner.Repeat(queue_.FindEqual(*view.key));

  const Limits& limits = options_.limits;
  if (view.memory == memory_before || MemoryInUse() <= limits.memory) return;
  if (view.memory > limits.memory && limits.refuses_above_memory) {
    Finish(runner, {Failed("it would take about ", BriefBytes(view.memory),
                           " at the hub, whose --max-memory is ", BriefBytes(limits.memory))});
  } else if (MemoryInUse() > view.memory) {
    OnNoRoom(runner, "it waits for memory at the hub (--max-memory)", now);
  }
}

void StandingHub::Finish(AnalysisRunner& runner, AnalysisOutcome outcome) {
  const AnalysisPlan& plan = runner.plan();
  std::string status = "failed";
  if (outcome.output.ok()) {
    v1::Result* const result = outcome.output->mutable_result();
    status = result->repeated() ? "repeated" : result->status();
    if (!result->repeated()) {
      result->set_job(plan.id.job);
      result->set_fitted(Timestamp(options_.calendar()));
    }
    for (auto& [site, part] : outcome.site_results) {
      part.set_job(result->job());
      part.set_fitted(result->fitted());
    }
  }
  runner.Release(status, &outcome, &effects_);
  writer_.Add(plan.id, std::move(outcome));
  Stop(runner, /*may_resume=*/false);
  scheduler_.OnRoomFreed();
}

void StandingHub::OnNoRoom(AnalysisRunner& runner, const std::string& why, absl::Time now) {
  const AnalysisId analysis = runner.plan().id;
  effects_.Note(Severity::kInfo, runner.plan().label, ": ", why);
  Suspend(runner);
  const auto others = std::ranges::count(
      running_, analysis.job, [](const auto& each) { return each.second->plan().id.job; });
  // With nothing left running, what took the room is already on its way out.
  const absl::Duration wait = running_.empty() ? absl::Seconds(1) : absl::Seconds(30);
  scheduler_.OnNoRoom(analysis, why, static_cast<int>(others), now + wait);
}

void StandingHub::Suspend(AnalysisRunner& runner, const std::string& status) {
  runner.Release(status, nullptr, &effects_);
  Stop(runner, /*may_resume=*/true);
}

void StandingHub::Stop(AnalysisRunner& runner, bool may_resume) {
  for (const std::string& site : runner.plan().sites) {
    if (size_limits_.contains(site))
      size_limits_[site] = std::max(size_limits_[site], runner.SizeLimit(site));
  }
  runner.Stop(may_resume);
  stopping_.push_back(std::move(running_.extract(runner.serial()).mapped()));
  Changed();
}

void StandingHub::AdvanceStopping(absl::Time now) {
  std::erase_if(stopping_, [&](const std::unique_ptr<AnalysisRunner>& runner) {
    runner->Collect(&effects_);
    runner->Advance(now);
    if (!runner->stopped()) return false;
    // The last step may have saved a checkpoint after the job had ended.
    if (!queue_.IsPending(runner->plan().id)) store_->Discard(CheckpointFile(runner->plan().id));
    if (runner->abandoned()) scheduler_.OnRoomFreed();
    schedule_due_ = true;
    return true;
  });
}

absl::Status StandingHub::EndJob(uint32_t job, const std::string& state,
                                 const std::string& message) {
  for (AnalysisRunner* const runner : Running()) {
    if (runner->plan().id.job != job) continue;
    runner->Release(state, nullptr, &effects_);
    Stop(*runner, /*may_resume=*/false);
    scheduler_.OnRoomFreed();
  }
  for (const int k : queue_.PendingAnalyses(job)) store_->Discard(CheckpointFile({job, k}));
  absl::Status saved = queue_.End(job, state, message, Timestamp(options_.calendar()));
  effects_.Note(Severity::kInfo, "job ", job, ": ", message);
  Changed();
  return saved;
}

}  // namespace flexaladin::server
