#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/util/executor.h"
#include "server/hub/running_analysis.h"

namespace flexaladin::server {

// Takes the analyses that have ended to the store: first each one's output, on the executor, and
// then its job's record. What the store refuses, as a full disk does, it holds and tries again.
class ResultWriter {
 public:
  // Borrows all four. The executor may be null.
  ResultWriter(JobQueue* queue, Store* store, Executor* executor, Effects* effects)
      : queue_(queue), store_(store), executor_(executor), effects_(effects) {}

  // The analysis must be pending. It stays so until its end is on disk.
  void Add(AnalysisId analysis, AnalysisOutcome outcome);
  bool Holds(AnalysisId analysis) const { return entries_.contains(analysis); }
  std::vector<AnalysisId> Held() const;
  // Why the store does not take what is held; OK if it has not refused.
  const absl::Status& failure() const { return failure_; }

  // Says whether a job or failure() has changed. `calendar` is the time of day.
  bool OnTime(absl::Time now, absl::Time calendar);
  absl::Time NextWake() const;
  // Blocks until the writes under way have ended.
  void AwaitWrites();

 private:
  struct Entry {
    enum class State { kUnwritten, kWriting, kRefused, kWritten };

    State state = State::kUnwritten;
    // While the state is kWriting, these three members are the task's.
    AnalysisOutcome outcome;
    AnalysisEnd end;
    absl::Status written;
    Task task;
  };

  // Runs on the executor.
  void WriteOutput(AnalysisId analysis, Entry* entry) const;
  void AdvanceEntry(AnalysisId analysis, Entry* entry, bool retries);
  // Ends in the queue the analyses whose outputs are written. Says whether there were any.
  bool RecordEnds(const std::string& time);
  // Logs a pause or its end, and says whether there was one.
  bool UpdateFailure();

  JobQueue* queue_;
  Store* store_;
  Executor* executor_;
  Effects* effects_;
  std::map<AnalysisId, Entry> entries_;
  // Why a job's record could not be saved at the last try.
  absl::Status record_failure_;
  // Why an output could not be, for as long as one that was refused is held.
  std::map<AnalysisId, absl::Status> output_failures_;
  absl::Status failure_;
  absl::Time retry_at_ = absl::InfiniteFuture();
};

}  // namespace flexaladin::server
