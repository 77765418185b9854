#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "server/hub/start_from.h"
#include "server/hub/workload_restarts.h"
#include "server/job/job_run.h"
#include "server/output/history.h"

namespace flexaladin::server {

// All that running one analysis needs to know of its job.
struct AnalysisPlan {
  // Fails if the analysis cannot start. `release` is the hub's.
  static absl::StatusOr<AnalysisPlan> For(AnalysisId id, const JobQueue& queue,
                                          const std::string& release);

  bool has_workload() const { return !options.workload.empty(); }

  AnalysisId id;
  std::string uid;
  v1::Analysis settings;
  JobOptions options;
  std::vector<std::string> sites;
  // Such as "job 3: 'adjusted'", for the log.
  std::string label;
  std::optional<StartSource> start;
  // Where the fit of each of `options.earlier` is.
  std::vector<AnalysisId> earlier;
  // What else decides whether a result may be repeated.
  std::string salt;
  bool refit = false;
};

// How an analysis has ended.
struct AnalysisOutcome {
  absl::StatusOr<v1::AnalysisOutput> output;
  // A hash of all that decides the result; empty if it may not be repeated.
  std::string key;
  // The last state of an analysis that trained.
  std::optional<Snapshot> trained;
  // What goes with the Release of each workload that has taken part to the end.
  std::map<std::string, v1::Result> site_results;
};

// One analysis of a hub: a JobRun, with its checkpoints and the course of its rounds. Its functions
// can take long, so an AnalysisRunner calls them on another thread.
class RunningAnalysis {
 public:
  // Resumes from a checkpoint if the store has one that it can use. Borrows the plan and the store.
  static absl::StatusOr<std::unique_ptr<RunningAnalysis>> Start(const AnalysisPlan* plan,
                                                                Store* store, absl::Time now);

  JobRun& run() { return *run_; }
  // The rounds as of the last checkpoint.
  int saved_rounds() const { return saved_rounds_; }
  // The rows of rounds.csv so far.
  const std::string& rows() const { return rows_; }
  const WorkloadRestarts& restarts() const { return restarts_; }
  // An estimate of the bytes that the rounds take at the hub; 0 until the sites have agreed on a
  // setup.
  double MemoryNeeded() const;
  // The sites that have yet to show their data, or to answer in the run with this status.
  std::set<std::string> Awaited(const v1::RunStatus& status) const;

  // An invited site's workload has crashed or hung. The site is away until it is invited again.
  void OnRestart(const std::string& name, const std::string& why, absl::Time now);
  void OnTime(absl::Time now);
  absl::Time NextWake() const;
  // Gives what the run has asked for since the last call.
  Effects TakeEffects();
  // Saves what has changed since the last checkpoint, and gives the bytes that it took.
  double SaveCheckpoint();

  // Whether every site has shown its data, so that the rounds wait for a call of Repeat.
  bool awaits_repeat() const { return may_repeat_ && run_->about_to_start(); }
  // Once every site has its seat: a hash of all that decides the result.
  std::string Key() const;
  // Ends the analysis with the output of `earlier`, which has the same key. Without one that can be
  // read, the rounds begin.
  void Repeat(std::optional<AnalysisId> earlier);

  bool has_ended() const { return repeated_ || run_->outcome(); }
  // Call it once, after TakeEffects, when the analysis has ended.
  AnalysisOutcome TakeOutcome();

 private:
  RunningAnalysis(const AnalysisPlan* plan, Store* store, absl::Time now);

  absl::Status Resume(const JobOptions& job, absl::Time now);
  v1::Course HistorySoFar() const;
  absl::StatusOr<v1::AnalysisOutput> Output() const;
  bool HoldsItsData(const std::string& site) const {
    return run_->has_invited(site) && run_->roster().HolderOf(site) && run_->HoldsItsData(site);
  }

  const AnalysisPlan& plan_;
  Store* store_;
  Effects effects_;
  std::unique_ptr<JobRun> run_;
  // A hash of each earlier model with its fit.
  std::string earlier_hashes_;
  bool may_repeat_;
  std::optional<v1::AnalysisOutput> repeated_;
  History history_;
  std::string rows_;
  int saved_rounds_ = 0;
  bool unsaved_ = false;
  absl::Time next_save_;
  absl::Status last_save_;
  WorkloadRestarts restarts_;
  // Each arrival renews the run's own patience, so workloads that keep crashing before the start
  // need this limit.
  absl::Time start_by_ = absl::InfiniteFuture();
};

}  // namespace flexaladin::server
