#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "flexaladin/v1/state.pb.h"
#include "server/hub/hub_files.h"

namespace flexaladin::server {

// Every job that a hub has accepted, with its outputs. Each change goes to the store before it is
// told to anyone. Of a job that has ended, memory holds only a summary.
class JobQueue {
 public:
  // Borrows the store. A damaged job is left out with a warning, and its number is not used again.
  static absl::StatusOr<JobQueue> Load(Store* store);

  // Gives the job its number, its uid and its status. A job with an earlier one's token is that
  // job.
  absl::StatusOr<uint32_t> Add(v1::StoredJob job, absl::Time now);

  // The job with this number, or null if there is none. The pointer lasts as long as the queue.
  const v1::StoredJob* Find(uint32_t id) const;
  const std::map<uint32_t, v1::StoredJob>& all() const { return jobs_; }
  const std::set<uint32_t>& open() const { return open_; }
  // The index of an open job's first analysis that has not ended.
  int NextAnalysis(uint32_t id) const { return jobs_.at(id).keys_size(); }

  // Ends an open job's next analysis, and the job with its last. With a `key`, FindEqual will find
  // the output. This and End change the job in memory even if the store then fails.
  absl::Status FinishAnalysis(uint32_t id, absl::StatusOr<v1::AnalysisOutput> output,
                              const std::string& key, const std::string& time);
  absl::Status End(uint32_t id, const std::string& state, const std::string& message,
                   const std::string& time);

  absl::StatusOr<v1::AnalysisOutput> Output(uint32_t id, uint32_t analysis) const;
  // Keeps the safetensors file of an open job's next analysis, and notes it in that one's output.
  absl::Status SaveWeights(uint32_t id, const ByteSource& write, v1::AnalysisOutput* output);
  // Up to `most` bytes of that file from `offset` on.
  absl::StatusOr<std::string> ReadWeights(uint32_t id, uint32_t analysis, size_t offset,
                                          size_t most) const;
  // An earlier output with this key, without the warnings that concerned its job.
  std::optional<v1::AnalysisOutput> FindEqual(const std::string& key) const;

 private:
  explicit JobQueue(Store* store) : store_(store) {}

  absl::Status Save(const v1::StoredJob& job) const;
  // Brings the indices up to date with a job, and drops what an ended one no longer needs.
  void Index(v1::StoredJob* job);
  void WarnOfChangedData(v1::StoredJob* job, v1::Result* result) const;

  Store* store_;
  uint32_t last_id_ = 0;
  std::map<uint32_t, v1::StoredJob> jobs_;
  std::set<uint32_t> open_;
  // Each job's number, by its analyst and its request's token.
  std::map<std::pair<std::string, std::string>, uint32_t> tokens_;
  // For each key, the job and the analysis that have its output.
  std::map<std::string, std::pair<uint32_t, uint32_t>> outputs_;
  // By analyst, site and data set: the version in that analyst's last ended job.
  std::map<std::tuple<std::string, std::string, std::string>, v1::DataVersion> last_data_;
};

}  // namespace flexaladin::server
