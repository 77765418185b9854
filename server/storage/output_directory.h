#pragma once

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "common/util/files.h"
#include "flexaladin/v1/result.pb.h"
#include "server/output/history.h"
#include "server/storage/checkpoint_format.h"

namespace flexaladin::server {

// How a run ended.
struct SavedOutcome {
  absl::StatusOr<v1::Result> result;
  // If there is a result: where it was written, or why it could not be.
  absl::StatusOr<std::string> path;
};

// The directory given by --out, locked against other runs for as long as this object lives. The
// checkpoint and result.json are replaced atomically and synced, so a crash or a full disk leaves
// the old one.
class OutputDirectory {
 public:
  // Creates the directory if need be, and checks that it can be written.
  static absl::StatusOr<OutputDirectory> Open(const std::string& path);

  // What an earlier run of this job saved here, if anything. Fails, and changes nothing, if the
  // directory holds another job or only damaged checkpoints. `sites` lists the job's sites in
  // order, if they are known. If only the newest checkpoint is damaged, it is set aside.
  absl::StatusOr<std::optional<Snapshot>> Recover(const JobOptions& job,
                                                  const std::vector<std::string>& sites) const;

  absl::Status SaveCheckpoint(const Snapshot& snapshot) const;
  // Writes the weights that a run which trained has kept.
  absl::Status SaveWeights(const Snapshot& snapshot) const;
  // The same, from the bytes of a safetensors file.
  absl::Status SaveWeights(const ByteSource& write) const;
  // Writes the result, if there is one, with its table and its page.
  SavedOutcome Publish(absl::StatusOr<v1::Result> outcome, const History& history) const;

  // Whether it holds a checkpoint or a result that no hub keeps, which Clear would lose.
  bool HoldsOnlyCopy() const;
  // When the checkpoint was written, for a message.
  std::string CheckpointTime() const;
  // Says why a hub's analysis has no result.
  absl::Status WriteError(const std::string& text) const;
  // Where a Trace belongs.
  std::string TracePath() const;
  absl::Status RemoveCheckpoints() const;
  // Removes the checkpoints and what SaveWeights, Publish, WriteError and the Trace wrote, and
  // nothing else. With `keep_weights`, what SaveWeights wrote stays.
  absl::Status Clear(bool keep_weights = false) const;

 private:
  OutputDirectory(std::string path, Descriptor directory);

  std::string PathOf(absl::string_view name) const;
  absl::StatusOr<std::string> SaveResult(const v1::Result& result, const History& history) const;
  absl::StatusOr<std::optional<Snapshot>> LoadCheckpoint(absl::string_view name) const;
  absl::Status CheckResultBelongsTo(const JobOptions& job) const;
  absl::Status HoldsAnotherJob(absl::string_view how) const;
  absl::Status Remove(absl::string_view name) const;

  std::string path_;
  // The open directory, which holds the lock.
  Descriptor directory_;
};

}  // namespace flexaladin::server
