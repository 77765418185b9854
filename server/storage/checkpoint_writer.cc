#include "server/storage/checkpoint_writer.h"

#include <chrono>
#include <utility>

#include "common/util/log.h"

namespace flexaladin {

CheckpointWriter::CheckpointWriter(const OutputDirectory* directory)
    : directory_(directory), thread_([this] { Work(); }) {}

void CheckpointWriter::Offer(Snapshot snapshot) {
  const std::lock_guard lock(mutex_);
  const bool was_idle = !newest_.has_value();
  newest_ = std::move(snapshot);
  if (was_idle) changed_.notify_one();
}

void CheckpointWriter::Stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void CheckpointWriter::Work() {
  absl::Status last;
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [&] { return stopping_ || newest_.has_value(); });
    std::optional<Snapshot> snapshot = std::exchange(newest_, std::nullopt);
    if (stopping_ || !snapshot) return;
    lock.unlock();
    const absl::Status saved = directory_->SaveCheckpoint(*snapshot);
    snapshot.reset();
    if (!saved.ok() && saved != last) {
      Log(Severity::kWarning,
          absl::StrCat(saved.message(), "; the run goes on, but cannot resume from here"));
    } else if (saved.ok() && !last.ok()) {
      Log(Severity::kInfo, "checkpoints are being saved again");
    }
    last = saved;
    lock.lock();
    changed_.wait_for(lock, std::chrono::seconds(1), [&] { return stopping_; });
  }
}

}  // namespace flexaladin
