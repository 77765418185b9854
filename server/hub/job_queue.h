#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "flexaladin/v1/state.pb.h"
#include "server/hub/hub_files.h"

namespace flexaladin::server {

// What a job's record keeps of an analysis that has ended.
struct AnalysisEnd {
  // With a `key`, JobQueue::FindEqual will find the output.
  static AnalysisEnd Of(int index, const absl::StatusOr<v1::AnalysisOutput>& output,
                        const std::string& key);

  int index = 0;
  // All but the name and the title.
  v1::JobStatus::Analysis status;
  std::string key;
};

// Every job that a hub has accepted and not removed. Each change goes to the store before it is
// told to anyone. Of a job that has ended, memory holds only a summary.
class JobQueue {
 public:
  // Borrows the store. A damaged job is left out with a warning, and its number is not used again.
  static absl::StatusOr<JobQueue> Load(Store* store);
  // Discards the outputs and checkpoints that a crash has left without a use.
  void DiscardOrphans();

  // Gives the job its number, its uid and its status. A job with an earlier one's token is that
  // job.
  absl::StatusOr<uint32_t> Add(v1::StoredJob job, absl::Time now);

  // The job with this number, or null if there is none. The pointer lasts until the job is removed.
  const v1::StoredJob* Find(uint32_t id) const;
  const std::map<uint32_t, v1::StoredJob>& all() const { return jobs_; }
  const std::set<uint32_t>& open() const { return open_; }
  // The jobs that have ended, by JobStatus.ended.
  const std::set<std::pair<std::string, uint32_t>>& ended() const { return ended_; }
  // What is wrong with the record of each job that was left out.
  const std::map<uint32_t, std::string>& damaged() const { return damaged_; }
  bool WasRemoved(uint32_t id) const {
    return id > 0 && id <= last_id_ && !jobs_.contains(id) && !damaged_.contains(id);
  }
  // Whether the analysis belongs to an open job, and has yet to end.
  bool IsPending(AnalysisId analysis) const;
  std::vector<int> PendingAnalyses(uint32_t id) const;

  // Adds to an open job's output the warnings that concern the job, and not the fit.
  void AddJobWarnings(uint32_t id, v1::AnalysisOutput* output);
  // Ends pending analyses, whose outputs must be in the store, and the job with its last. After an
  // error, nothing has changed.
  absl::Status FinishAnalyses(uint32_t id, const std::vector<AnalysisEnd>& ends,
                              const std::string& time);
  // Ends an open job, even if the store fails. SaveAgain then tries again.
  absl::Status End(uint32_t id, const std::string& state, const std::string& message,
                   const std::string& time);
  absl::Status SaveAgain();
  bool has_unsaved() const { return !unsaved_.empty(); }
  // Removes a job that has ended or is damaged, with its outputs.
  absl::Status Remove(uint32_t id);

  // Fails with kNotFound unless a job that exists has a result for this analysis.
  absl::Status CheckHasResult(uint32_t id, uint32_t analysis) const;
  absl::StatusOr<v1::AnalysisOutput> Output(uint32_t id, uint32_t analysis) const;
  // The latest analysis that ended with this key.
  std::optional<AnalysisId> FindEqual(const std::string& key) const;

 private:
  explicit JobQueue(Store* store) : store_(store) {}

  absl::Status Save(const v1::StoredJob& job) const;
  // Brings the indices up to date with a job, and drops what an ended one no longer needs.
  void Index(v1::StoredJob* job);
  void Unindex(const v1::StoredJob& job);
  // Notes in the store that the newest number is taken, even once its job is gone.
  absl::Status MarkLastNumber();
  void DiscardOutputsOf(uint32_t id);

  Store* store_;
  uint32_t last_id_ = 0;
  std::map<uint32_t, v1::StoredJob> jobs_;
  std::set<uint32_t> open_;
  std::set<std::pair<std::string, uint32_t>> ended_;
  std::map<uint32_t, std::string> damaged_;
  // The whole records of the jobs that End could not save.
  std::map<uint32_t, v1::StoredJob> unsaved_;
  // The numbers that have a RemovedJobFile.
  std::set<uint32_t> marked_;
  // Each job's number, by its analyst and its request's token.
  std::map<std::pair<std::string, std::string>, uint32_t> tokens_;
  std::map<std::string, AnalysisId> outputs_by_key_;
  // By analyst, site and data set: the version in that analyst's last ended job.
  std::map<std::tuple<std::string, std::string, std::string>, v1::DataVersion> last_data_;
};

}  // namespace flexaladin::server
