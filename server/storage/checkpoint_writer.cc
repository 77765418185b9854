#include "server/storage/checkpoint_writer.h"

#include <utility>

#include "common/util/clock.h"
#include "common/util/log.h"

namespace flexaladin::server {

CheckpointWriter::CheckpointWriter(const OutputDirectory* directory)
    : directory_(directory), thread_([this] { Work(); }) {}

void CheckpointWriter::Offer(Snapshot snapshot) {
  const Lock lock(&mutex_);
  const bool was_idle = !newest_.has_value();
  newest_ = std::move(snapshot);
  if (was_idle) changed_.WakeOne();
}

void CheckpointWriter::Stop() {
  {
    const Lock lock(&mutex_);
    stopping_ = true;
  }
  changed_.WakeOne();
  if (thread_.joinable()) thread_.join();
}

std::optional<Snapshot> CheckpointWriter::TakeNewest(absl::Time earliest) {
  const Lock lock(&mutex_);
  while (!stopping_) {
    const absl::Duration left = newest_ ? earliest - SteadyNow() : absl::InfiniteDuration();
    if (left <= absl::ZeroDuration()) return std::exchange(newest_, std::nullopt);
    changed_.Wait(&mutex_, left);
  }
  return std::nullopt;
}

void CheckpointWriter::Work() {
  constexpr absl::Duration kTimeBetweenSaves = absl::Seconds(1);
  absl::Status last;
  absl::Time earliest = absl::InfinitePast();
  while (std::optional<Snapshot> snapshot = TakeNewest(earliest)) {
    const absl::Status saved = directory_->SaveCheckpoint(*snapshot);
    snapshot.reset();
    if (!saved.ok() && saved != last) {
      Log(Severity::kWarning,
          absl::StrCat(saved.message(), "; the run goes on, but cannot resume from here"));
    } else if (saved.ok() && !last.ok()) {
      Log(Severity::kInfo, "checkpoints are being saved again");
    }
    last = saved;
    earliest = SteadyNow() + kTimeBetweenSaves;
  }
}

}  // namespace flexaladin::server
