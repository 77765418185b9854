#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "server/hub/access.h"
#include "server/hub/approval_tracker.h"
#include "server/hub/hub.h"
#include "server/hub/running_analysis.h"

namespace flexaladin::server {

// A hub that outlives its jobs. It runs one analysis at a time: the next of the oldest job
// whose sites are all connected and have approved it. Its disk is a Store.
class StandingHub final : public Hub {
 public:
  struct Options {
    Roles roles;
    // Results of another release are not repeated, since it may have been corrected.
    std::string release;
    // The time of day, only for people to read.
    std::function<absl::Time()> calendar;
  };

  // Takes up the jobs in the store, which it borrows.
  static absl::StatusOr<std::unique_ptr<StandingHub>> Create(Options options, Store* store);

  void OnTime(absl::Time now) override;
  absl::Time NextWake() const override;
  v1::RunStatus Describe() const override;
  AccessCheck StatusAccess() const override;
  void LosePatience() override;
  void Interrupt(absl::Time now) override;

  // The calls of hub.proto. A job that the caller may not see does not exist.
  absl::StatusOr<v1::JobStatus> Submit(const Caller& caller, const v1::SubmitRequest& request);
  v1::JobList List(const Caller& caller) const;
  absl::StatusOr<v1::JobStatus> StatusOf(const Caller& caller, uint32_t job) const;
  absl::StatusOr<v1::AnalysisOutput> Fetch(const Caller& caller, uint32_t job,
                                           uint32_t analysis) const;
  absl::StatusOr<v1::JobStatus> Cancel(const Caller& caller, uint32_t job);
  absl::StatusOr<v1::WeightsPart> FetchWeights(const Caller& caller,
                                               const v1::JobRequest& request) const;
  absl::StatusOr<v1::RoundList> ListRounds(const Caller& caller,
                                           const v1::JobRequest& request) const;

  const Roles& roles() const { return options_.roles; }
  const JobQueue& queue() const { return queue_; }
  // A counter that grows whenever some job's status may have changed.
  uint64_t changes() const { return changes_; }

  // Fails the analysis that is running, if any.
  void AbortAnalysis(const absl::Status& why);

 private:
  StandingHub(Options options, Store* store, JobQueue queue);

  absl::Status Admit(const v1::Hello& hello, const OptionalPeer& peer) override;
  void OnArrival(const std::string& name, LinkId link) override;
  size_t SizeLimit(const std::string& name) const override;
  void OnSiteMessage(const std::string& name, v1::AgentMessage message, absl::Time now) override;
  void OnBadMessage(const std::string& name, const std::string& why, bool fatal) override;
  void OnDeparture(const std::string& name) override;

  // Has the next OnTime look at the queue and the sites again.
  void Changed();
  void Schedule(absl::Time now);
  // Ends the job's next analysis if sites have stayed away too long. Whether it can start.
  bool IsReady(uint32_t job, absl::Time now);
  void Start(uint32_t job, absl::Time now);
  absl::StatusOr<std::unique_ptr<RunningAnalysis>> StartNextAnalysis(const v1::Proposal& proposal,
                                                                     absl::Time now);
  // The job whose result an open job's next analysis starts from, while that has yet to come.
  std::optional<uint32_t> AwaitedJob(const v1::Proposal& proposal) const;
  void InviteThoseReady();
  // Acts on what the last event did to the running analysis.
  void FollowAnalysis();
  bool RepeatEarlierOutput();
  // Empty for an analysis whose result is never repeated.
  std::string KeyOfAnalysis() const;
  // Ends the running analysis at its sites. Workloads get their part of `result`, if there is one.
  void Release(const std::string& status, const v1::Result* result = nullptr);
  void FinishAnalysis(uint32_t job, absl::StatusOr<v1::AnalysisOutput> output,
                      const std::string& key);
  absl::Status EndJob(uint32_t job, const std::string& state, const std::string& message);
  v1::JobStatus CurrentStatus(const v1::StoredJob& job) const;

  Options options_;
  Store* store_;
  JobQueue queue_;
  ApprovalTracker approvals_{&queue_, &effects_};
  // The running analysis; null while no job can run.
  std::unique_ptr<RunningAnalysis> running_;
  uint64_t last_serial_ = 0;
  uint64_t changes_ = 0;
  bool schedule_due_ = true;
  bool patient_ = true;
  bool stopping_ = false;
  // Since when only absent sites have held each job up, and when the first of those waits ends.
  std::map<uint32_t, absl::Time> held_up_since_;
  absl::Time patience_ends_ = absl::InfiniteFuture();
  // The most that each link has had use for: an answer may still come after its analysis has ended.
  std::map<std::string, size_t> size_limits_;
};

}  // namespace flexaladin::server
