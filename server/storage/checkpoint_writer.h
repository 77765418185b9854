#pragma once

#include <optional>
#include <thread>

#include "common/util/mutex.h"
#include "server/storage/output_directory.h"

namespace flexaladin::server {

// Saves snapshots on a thread of its own, so that a slow disk never stalls a round. The first is
// saved at once and later ones at most once a second, skipping to the newest. A save that fails is
// logged and the run goes on.
class CheckpointWriter {
 public:
  explicit CheckpointWriter(const OutputDirectory* directory);
  ~CheckpointWriter() { Stop(); }

  void Offer(Snapshot snapshot);
  // Waits for a save under way, and drops a snapshot that is still waiting.
  void Stop();

 private:
  void Work();
  // Waits for a snapshot, and until `earliest`. Nothing if the writer is stopped first.
  std::optional<Snapshot> TakeNewest(absl::Time earliest);

  const OutputDirectory* directory_;
  Mutex mutex_;
  Condition changed_;
  std::optional<Snapshot> newest_ ABSL_GUARDED_BY(mutex_);
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace flexaladin::server
