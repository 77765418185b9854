// The hub's sites and its scheduling. standing_hub_calls.cc has what analysts call.

#include "server/hub/standing_hub.h"

#include <algorithm>
#include <utility>

#include "common/net/protocol.h"
#include "common/study/study.h"
#include "common/util/check.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/analysis/make_result.h"
#include "server/hub/start_from.h"
#include "server/job/site_results.h"
#include "server/output/job_text.h"
#include "server/storage/safetensors.h"

namespace flexaladin::server {

absl::StatusOr<std::unique_ptr<StandingHub>> StandingHub::Create(Options options, Store* store) {
  RETURN_IF_ERROR(options.roles.Check());
  ASSIGN_OR_RETURN(JobQueue queue, JobQueue::Load(store));
  return std::unique_ptr<StandingHub>(new StandingHub(std::move(options), store, std::move(queue)));
}

StandingHub::StandingHub(Options options, Store* store, JobQueue queue)
    : Hub(static_cast<int>(options.roles.sites.size()), options.roles.sites),
      options_(std::move(options)),
      store_(store),
      queue_(std::move(queue)) {}

absl::Status StandingHub::Admit(const v1::Hello& hello, const OptionalPeer& peer) {
  if (peer && options_.roles.IsAnalyst(*peer))
    return Failed("its certificate is an analyst's, not a site's");
  if (!hello.standing()) return Failed("this is a hub, which only 'flexaladin site' can join");
  return absl::OkStatus();
}

void StandingHub::OnArrival(const std::string& name, LinkId link) {
  effects_.Note(Severity::kInfo, "site ", Quoted(name), " is connected");
  size_limits_[name] = kMaxTableProfileBytes;
  approvals_.OnArrival(name, link);
  Changed();
}

void StandingHub::OnDeparture(const std::string& name) {
  if (!stopping_) effects_.Note(Severity::kWarning, "site ", Quoted(name), " is offline");
  approvals_.OnDeparture(name);
  if (running_ && running_->run().has_invited(name)) {
    running_->run().OnDeparture(name);
    running_->Flush(&effects_);
  }
  Changed();
}

size_t StandingHub::SizeLimit(const std::string& name) const {
  const bool at_work = running_ && running_->run().has_invited(name);
  return std::max(size_limits_.at(name), at_work ? running_->run().SizeLimit(name) : 0);
}

void StandingHub::OnSiteMessage(const std::string& name, v1::AgentMessage message, absl::Time now) {
  if (message.has_decisions()) {
    approvals_.OnDecisions(name, message.decisions());
    return Changed();
  }
  // Anything else that has another serial was on its way when its analysis ended.
  if (!running_ || message.serial() != running_->serial() || !running_->run().has_invited(name))
    return;
  if (message.failure().cause() == v1::Failure::CAUSE_RESTARTING && running_->has_workload()) {
    size_limits_[name] = SizeLimit(name);
    running_->OnRestart(name, message.failure().message(), now);
    Changed();
  } else {
    running_->run().OnMessage(name, std::move(message), now);
  }
  FollowAnalysis();
}

void StandingHub::OnBadMessage(const std::string& name, const std::string& why, bool fatal) {
  if (running_ && running_->run().has_invited(name)) {
    running_->run().OnBadMessage(name, why, fatal);
    FollowAnalysis();
  }
  if (fatal) federation_.RefuseSite(name, why);
}

void StandingHub::Changed() {
  ++changes_;
  schedule_due_ = true;
}

void StandingHub::OnTime(absl::Time now) {
  if (stopping_) return;
  federation_.OnTime(now);
  if (schedule_due_ || now >= patience_ends_) return Schedule(now);
  if (!running_) return;
  const int shown = running_->shown_rounds();
  running_->OnTime(now);
  if (running_->shown_rounds() != shown) ++changes_;
  FollowAnalysis();
}

absl::Time StandingHub::NextWake() const {
  if (schedule_due_) return absl::InfinitePast();
  return std::min({federation_.NextWake(), patience_ends_,
                   running_ ? running_->NextWake() : absl::InfiniteFuture()});
}

void StandingHub::Schedule(absl::Time now) {
  schedule_due_ = false;
  patience_ends_ = absl::InfiniteFuture();
  for (const uint32_t job : std::set(queue_.open())) {
    const std::optional<ApprovalTracker::Rejection> rejection = approvals_.FindRejection(job);
    if (!rejection) continue;
    EndJob(job, "rejected",
           absl::StrCat("site ", Quoted(rejection->site), " rejected it",
                        rejection->reason.empty() ? "" : ": ", rejection->reason))
        .IgnoreError();
  }
  // A site has come back, and wants its staff to look again. Other jobs need not wait for that.
  if (running_ && approvals_.ReadinessFor(running_->job(), running_->sites()).awaits_staff) {
    running_->SaveCheckpoint(now);
    Release("suspended");
  }
  for (const uint32_t job : std::set(queue_.open())) {
    if (running_ && running_->job() == job) continue;
    if (IsReady(job, now) && !running_) Start(job, now);
  }
  approvals_.SendAgendas();
  if (running_) InviteThoseReady();
}

bool StandingHub::IsReady(uint32_t job, absl::Time now) {
  const v1::Proposal& proposal = queue_.Find(job)->proposal();
  const int next = queue_.NextAnalysis(job);
  if (AwaitedJob(proposal)) return false;
  const ApprovalTracker::Readiness readiness =
      approvals_.ReadinessFor(job, SitesOf(proposal, next));
  if (readiness.offline.empty() || readiness.awaits_staff) {
    held_up_since_.erase(job);
    return readiness.ready;
  }
  const absl::Duration patience =
      patient_ ? ToJobOptions(proposal.study().analyses(next)).value_or(JobOptions()).patience
               : absl::ZeroDuration();
  const absl::Time ends = held_up_since_.emplace(job, now).first->second + patience;
  if (now < ends) {
    patience_ends_ = std::min(patience_ends_, ends);
  } else {
    FinishAnalysis(job,
                   absl::UnavailableError(absl::StrCat(ListQuoted(readiness.offline),
                                                       " did not connect within ", Brief(patience),
                                                       " (--patience)")),
                   "");
  }
  return false;
}

void StandingHub::Start(uint32_t job, absl::Time now) {
  const v1::Proposal& proposal = queue_.Find(job)->proposal();
  const v1::Analysis& analysis = proposal.study().analyses(queue_.NextAnalysis(job));
  effects_.Note(Severity::kInfo, "job ", job, ": starting ",
                analysis.name().empty() ? "the" : Quoted(analysis.name()) + ", the", " ",
                AnalysisTitle(analysis));
  auto started = StartNextAnalysis(proposal, now);
  if (!started.ok()) return FinishAnalysis(job, started.status(), "");
  running_ = *std::move(started);
  if (!patient_) running_->run().LosePatience();
  ++changes_;
}

absl::StatusOr<std::unique_ptr<RunningAnalysis>> StandingHub::StartNextAnalysis(
    const v1::Proposal& proposal, absl::Time now) {
  const int next = queue_.NextAnalysis(proposal.job());
  ASSIGN_OR_RETURN(const std::optional<AnalysisId> earlier, FindStartOf(proposal, next, queue_));
  std::shared_ptr<const StartingPoint> start;
  if (earlier) {
    ASSIGN_OR_RETURN(start, LoadStart(*earlier, queue_));
  }
  return RunningAnalysis::Start(proposal, next, ++last_serial_, std::move(start), store_, now);
}

std::optional<uint32_t> StandingHub::AwaitedJob(const v1::Proposal& proposal) const {
  const std::optional<AnalysisId> earlier =
      FindStartOf(proposal, queue_.NextAnalysis(proposal.job()), queue_).value_or(std::nullopt);
  return earlier && IsOpen(*earlier, queue_) ? std::optional(earlier->job) : std::nullopt;
}

void StandingHub::InviteThoseReady() {
  for (const std::string& name : running_->sites()) {
    if (!running_->run().has_invited(name) &&
        approvals_.ReadinessFor(running_->job(), {name}).ready)
      running_->Invite(name, approvals_.LinkOf(name).value());
  }
  running_->Flush(&effects_);
}

void StandingHub::FollowAnalysis() {
  running_->Flush(&effects_);
  if (running_->run().about_to_start() && RepeatEarlierOutput()) return;
  if (!running_->run().outcome()) return;
  absl::StatusOr<v1::AnalysisOutput> output = running_->Output();
  const uint32_t job = running_->job();
  if (output.ok()) {
    output->mutable_result()->set_job(job);
    output->mutable_result()->set_fitted(Timestamp(options_.calendar()));
  }
  if (output.ok() && output->result().has_training()) {
    const absl::Status saved = queue_.SaveWeights(
        job, std::bind_front(WriteSafetensors, running_->run().TakeSnapshot().value()), &*output);
    if (!saved.ok()) output = Failed("the hub could not keep the weights: ", saved.message());
  }
  const std::string key = output.ok() && IsComplete(output->result()) ? KeyOfAnalysis() : "";
  output.ok() ? Release(output->result().status(), &output->result()) : Release("failed");
  FinishAnalysis(job, std::move(output), key);
}

// The sites have shown their data by now, under their rules as they are today.
bool StandingHub::RepeatEarlierOutput() {
  const uint32_t job = running_->job();
  if (queue_.Find(job)->refit()) return false;
  const std::string key = KeyOfAnalysis();
  std::optional<v1::AnalysisOutput> output = queue_.FindEqual(key);
  if (!output) return false;
  output->mutable_result()->set_repeated(true);
  std::map<std::string, v1::DataVersion> versions;
  for (const auto& [name, member] : running_->run().roster().members()) {
    if (member.profile->has_data()) versions[name] = member.profile->data();
    for (const v1::Profile::Member& each : member.profile->members()) {
      if (each.has_data()) versions[each.name()] = each.data();
    }
  }
  for (v1::Result::Site& site : *output->mutable_result()->mutable_sites()) {
    if (versions.contains(site.name())) *site.mutable_data() = versions.at(site.name());
  }
  Release("repeated");
  FinishAnalysis(job, *std::move(output), key);
  return true;
}

// An analyst must not learn what others have asked.
std::string StandingHub::KeyOfAnalysis() const {
  // Raise it with each correction that changes results, so that no earlier one is repeated.
  constexpr int kCorrections = 1;
  // No profile shows that a workload's code and data are still the same.
  if (running_->has_workload()) return "";
  return running_->Key(absl::StrCat(options_.release, " ", kCorrections, "\n",
                                    queue_.Find(running_->job())->proposal().analyst()));
}

void StandingHub::Release(const std::string& status, const v1::Result* result) {
  FLEXALADIN_CHECK(running_ != nullptr);
  running_->Flush(&effects_);
  const JobRun& run = running_->run();
  std::optional<SiteResults> told;
  if (result != nullptr && running_->has_workload()) told.emplace(*result);
  std::vector<Weights> numbers;
  if (told && result->has_training()) {
    const TrainedWeights weights = run.TakeSnapshot().value().weights;
    numbers = {weights.kept(), weights.fixed};
  }
  for (const std::string& name : running_->sites()) {
    if (!run.has_invited(name)) continue;
    size_limits_[name] = SizeLimit(name);
    v1::Release* const release = effects_.Send(approvals_.LinkOf(name).value()).mutable_release();
    release->set_status(status);
    if (!told || !run.roster().HolderOf(name) || !run.HoldsItsData(name)) continue;
    *release->mutable_result() = told->For(name);
    effects_.messages.back().numbers = numbers;
  }
  running_ = nullptr;
  Changed();
}

void StandingHub::FinishAnalysis(uint32_t job, absl::StatusOr<v1::AnalysisOutput> output,
                                 const std::string& key) {
  const int index = queue_.NextAnalysis(job);
  const absl::Status saved =
      queue_.FinishAnalysis(job, std::move(output), key, Timestamp(options_.calendar()));
  if (saved.ok()) RunningAnalysis::Forget(store_, job, index);
  if (!saved.ok()) effects_.Note(Severity::kError, saved.message());
  const v1::JobStatus::Analysis& entry = queue_.Find(job)->status().analyses(index);
  effects_.Note(entry.has_result() ? Severity::kInfo : Severity::kWarning, "job ", job, ": ",
                DescribeAnalysis(entry));
  if (!queue_.open().contains(job)) held_up_since_.erase(job);
  Changed();
}

absl::Status StandingHub::EndJob(uint32_t job, const std::string& state,
                                 const std::string& message) {
  if (running_ && running_->job() == job) Release(state);
  RunningAnalysis::Forget(store_, job, queue_.NextAnalysis(job));
  absl::Status saved = queue_.End(job, state, message, Timestamp(options_.calendar()));
  effects_.Note(Severity::kInfo, "job ", job, ": ", message);
  if (!saved.ok()) effects_.Note(Severity::kError, saved.message());
  held_up_since_.erase(job);
  Changed();
  return saved;
}

void StandingHub::LosePatience() {
  if (!std::exchange(patient_, false)) return;
  if (running_) running_->run().LosePatience();
  Changed();
}

void StandingHub::AbortAnalysis(const absl::Status& why) {
  if (!running_) return;
  running_->run().Abort(why);
  FollowAnalysis();
}

void StandingHub::Interrupt(absl::Time now) {
  if (running_) {
    running_->SaveCheckpoint(now);
    Release("interrupted");
  }
  stopping_ = true;
  federation_.DismissAll(v1::Goodbye::REASON_TRY_AGAIN, "the hub was stopped");
}

Hub::AccessCheck StandingHub::StatusAccess() const {
  return [roles = roles()](const PeerIdentity& caller) {
    return roles.IsSite(caller) ? absl::OkStatus() : roles.Identify(caller, "").status();
  };
}

v1::RunStatus StandingHub::Describe() const {
  v1::RunStatus run;
  run.set_phase("idle");
  if (running_) run = running_->run().Describe();
  // The objective and the residual are the analyst's, and any site or analyst may ask for the
  // status.
  run.clear_objective();
  run.clear_residual();
  v1::RunStatus status = run;
  status.clear_sites();
  status.set_seats(options_.roles.sites.size());
  for (const std::string& name :
       std::set(options_.roles.sites.begin(), options_.roles.sites.end())) {
    const auto at_work = std::ranges::find(run.sites(), name, &v1::RunStatus::Site::name);
    v1::RunStatus::Site* const site = status.add_sites();
    site->set_name(name);
    site->set_state(approvals_.LinkOf(name) ? "idle" : "offline");
    if (at_work != run.sites().end()) *site = *at_work;
  }
  return status;
}

}  // namespace flexaladin::server
