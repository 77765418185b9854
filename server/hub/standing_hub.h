#pragma once

#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "server/hub/access.h"
#include "server/hub/analysis_runner.h"
#include "server/hub/approval_tracker.h"
#include "server/hub/hub.h"
#include "server/hub/result_writer.h"
#include "server/hub/retention.h"
#include "server/hub/scheduler.h"

namespace flexaladin::server {

// A hub that outlives its jobs, and runs many analyses at once. Its disk is a Store. Whatever can
// take long runs on an Executor, so no function but Interrupt waits for more than a job's record to
// be saved.
class StandingHub final : public Hub {
 public:
  struct Limits {
    // The analyses that run at once.
    int analyses = 64;
    // The bytes that they may take together, by estimate.
    double memory = INFINITY;
    // Whether an analysis that needs more than that by itself fails, or else runs alone.
    bool refuses_above_memory = false;
  };

  struct Options {
    // As the flags give them. The store has the operator's later changes.
    Roles roles;
    // Results of another release are not repeated, since it may have been corrected.
    std::string release;
    // The time of day, for people to read and for the retention.
    std::function<absl::Time()> calendar;
    Limits limits;
    Retention retention;
    // It is borrowed. If it is null, long work runs on the caller's thread.
    Executor* executor = nullptr;
  };

  // Takes up the jobs in the store, which it borrows.
  static absl::StatusOr<std::unique_ptr<StandingHub>> Create(Options options, Store* store);

  void OnTime(absl::Time now) override;
  absl::Time NextWake() const override;
  v1::RunStatus Describe() const override;
  AccessCheck StatusAccess() const override;
  void LosePatience() override;
  void Interrupt(absl::Time now) override;

  // The part of a call that reads an output, which can take long. Any thread may do it, for as long
  // as the store lives.
  template <typename Reply>
  using Read = std::function<absl::StatusOr<Reply>()>;

  // The calls of hub.proto. A job that the caller may not see does not exist.
  absl::StatusOr<v1::JobStatus> Submit(const Caller& caller, const v1::SubmitRequest& request);
  v1::JobList List(const Caller& caller) const;
  absl::StatusOr<v1::JobStatus> StatusOf(const Caller& caller, uint32_t job) const;
  absl::StatusOr<v1::JobStatus> Cancel(const Caller& caller, uint32_t job);
  absl::StatusOr<Read<v1::AnalysisOutput>> Fetch(const Caller& caller,
                                                 const v1::JobRequest& request) const;
  absl::StatusOr<Read<v1::WeightsPart>> FetchWeights(const Caller& caller,
                                                     const v1::JobRequest& request) const;
  absl::StatusOr<Read<v1::RoundList>> ListRounds(const Caller& caller,
                                                 const v1::JobRequest& request) const;
  absl::StatusOr<v1::JobStatus> Remove(const Caller& caller, uint32_t job);
  absl::StatusOr<v1::Members> ChangeMembers(const Caller& caller, const v1::MemberChanges& changes);

  const Roles& roles() const { return roles_; }
  const JobQueue& queue() const { return queue_; }
  Executor* executor() const { return options_.executor; }
  // A counter that grows whenever some job's status may have changed.
  uint64_t changes() const { return changes_; }

  // Fails the running analysis that takes the most memory, if there is one.
  void OnOutOfMemory();

 private:
  StandingHub(Options options, Roles roles, Store* store, JobQueue queue);

  // standing_hub.cc: the sites.
  absl::Status Admit(const v1::Hello& hello, const OptionalPeer& peer) override;
  void OnArrival(const std::string& name, LinkId link) override;
  size_t SizeLimit(const std::string& name) const override;
  void OnSiteMessage(const std::string& name, v1::AgentMessage message, absl::Time now) override;
  void OnBadMessage(const std::string& name, const std::string& why, bool fatal) override;
  void OnDeparture(const std::string& name) override;
  // Has the next OnTime look at the queue and the sites again.
  void Changed();

  // standing_hub_analyses.cc: the analyses, from their start to their end.
  std::vector<AnalysisRunner*> Running() const;
  const AnalysisRunner* FindRunning(AnalysisId analysis) const;
  double MemoryInUse() const;
  void Schedule(absl::Time now);
  Scheduler::UnderWay AnalysesUnderWay() const;
  bool IsStalled(const AnalysisRunner& runner) const;
  void Start(AnalysisId analysis, absl::Time now);
  void InviteThoseReady(AnalysisRunner& runner);
  // A place on the link of a connected site; absent if the site has no room for the analysis.
  std::optional<AnalysisRunner::Seat> FreeSeat(const std::string& site, bool for_workload) const;
  // Acts on the step that an analysis has taken, if it has.
  void Follow(AnalysisRunner& runner, absl::Time now);
  // Each of the next four takes the analysis out of `running_`.
  void Finish(AnalysisRunner& runner, AnalysisOutcome outcome);
  void OnNoRoom(AnalysisRunner& runner, const std::string& why, absl::Time now);
  // The analysis stays pending, and resumes from a checkpoint.
  void Suspend(AnalysisRunner& runner, const std::string& status = "suspended");
  void Stop(AnalysisRunner& runner, bool may_resume);
  void AdvanceStopping(absl::Time now);
  absl::Status EndJob(uint32_t job, const std::string& state, const std::string& message);

  // standing_hub_status.cc.
  v1::JobStatus CurrentStatus(const v1::StoredJob& job) const;
  void AddHoldups(const v1::StoredJob& job, v1::JobStatus* status) const;
  void AddProgress(v1::JobStatus* status) const;

  // standing_hub_upkeep.cc.
  void RemoveExpiredJobs(absl::Time now);
  absl::Status CheckAreMembers(const v1::MemberChanges& changes) const;

  Options options_;
  Store* store_;
  v1::MemberChanges member_changes_;
  Roles roles_;
  JobQueue queue_;
  ApprovalTracker approvals_{&queue_, &effects_};
  Scheduler scheduler_{&queue_, &approvals_, static_cast<uint32_t>(options_.limits.analyses)};
  ResultWriter writer_{&queue_, store_, options_.executor, &effects_};
  // By serial, and so oldest first.
  std::map<uint64_t, std::unique_ptr<AnalysisRunner>> running_;
  // Those that their sites have been released from, until their last step has ended.
  std::vector<std::unique_ptr<AnalysisRunner>> stopping_;
  uint64_t last_serial_ = 0;
  uint64_t changes_ = 0;
  bool schedule_due_ = true;
  bool patient_ = true;
  bool interrupted_ = false;
  absl::Time next_cleanup_;
  // The most that each link has had use for: an answer may still come after its analysis has ended.
  std::map<std::string, size_t> size_limits_;
};

}  // namespace flexaladin::server
