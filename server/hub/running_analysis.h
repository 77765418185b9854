#pragma once

#include <memory>
#include <string>
#include <vector>

#include "server/hub/job_queue.h"
#include "server/hub/workload_restarts.h"
#include "server/job/job_run.h"
#include "server/output/history.h"

namespace flexaladin::server {

// The analysis that a hub is running: a JobRun, with its checkpoints and the course of its rounds.
class RunningAnalysis {
 public:
  // Starts a job's next analysis. Resumes from a checkpoint if the store, which it borrows, has one
  // that it can use. `start` is null without --start-from.
  static absl::StatusOr<std::unique_ptr<RunningAnalysis>> Start(
      const v1::Proposal& proposal, int analysis, uint64_t serial,
      std::shared_ptr<const StartingPoint> start, Store* store, absl::Time now);
  // Removes the checkpoint of an analysis that has ended.
  static void Forget(Store* store, uint32_t job, int analysis);

  uint32_t job() const { return assignment_.job(); }
  int analysis() const { return static_cast<int>(assignment_.analysis()); }
  uint64_t serial() const { return assignment_.serial(); }
  const std::vector<std::string>& sites() const { return sites_; }
  JobRun& run() { return *run_; }
  const JobRun& run() const { return *run_; }
  // The rounds as of the last checkpoint, so that those who watch are not told of every round.
  int shown_rounds() const { return shown_rounds_; }
  // The rows of rounds.csv so far.
  const std::string& rows() const { return rows_; }
  bool has_workload() const { return !job_.workload.empty(); }
  const WorkloadRestarts& restarts() const { return restarts_; }

  void Invite(const std::string& name, LinkId link);
  // An invited site's workload has crashed or hung. The site is away until it is invited again.
  void OnRestart(const std::string& name, const std::string& why, absl::Time now);
  void OnTime(absl::Time now);
  absl::Time NextWake() const;
  // Moves what the run has asked for to `effects`. Call it after each use of run().
  void Flush(Effects* effects);
  void SaveCheckpoint(absl::Time now);

  // Once every site has its seat: a hash of all that decides the result. `salt` is hashed too.
  std::string Key(const std::string& salt) const;
  // The result with its history, once the run has an outcome.
  absl::StatusOr<v1::AnalysisOutput> Output() const;

 private:
  RunningAnalysis(const v1::Proposal& proposal, int analysis, uint64_t serial, Store* store,
                  absl::Time now);

  absl::Status Resume(absl::Time now);
  v1::Course HistorySoFar() const;

  v1::Assignment assignment_;
  v1::Analysis settings_;
  JobOptions job_;
  std::vector<std::string> sites_;
  Store* store_;
  Effects effects_;
  std::unique_ptr<JobRun> run_;
  History history_;
  std::string rows_;
  int shown_rounds_ = 0;
  bool unsaved_ = false;
  absl::Time next_save_;
  absl::Status last_save_;
  WorkloadRestarts restarts_;
  // Each arrival renews the run's own patience, so workloads that keep crashing before the start
  // need this limit.
  absl::Time start_by_ = absl::InfiniteFuture();
};

}  // namespace flexaladin::server
