#include "common/util/parallel.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <future>
#include <optional>
#include <system_error>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "common/util/cgroup.h"
#include "common/util/clock.h"

namespace flexaladin {
namespace {

std::atomic<int> thread_limit = 0;

class PipelineRun {
 public:
  explicit PipelineRun(const Pipeline* pipeline)
      : pipeline_(*pipeline), turns_(pipeline->stages.size()) {}

  void Work(int worker) {
    // After an exception, nobody may wait for this worker's item.
    absl::Cleanup abandon = [this] { Fail(-1, absl::AbortedError("a worker has thrown")); };
    while (const std::optional<int64_t> item = Take(worker)) {
      if (!Process(*item, worker)) break;
    }
    std::move(abandon).Cancel();
  }

  absl::Status status() {
    const Lock lock(&mutex_);
    return status_;
  }

 private:
  // Items are numbered from 0.
  std::optional<int64_t> Take(int worker) {
    const Lock lock(&taking_);
    if (ended_ || !status().ok()) return std::nullopt;
    ended_ = true;
    const absl::StatusOr<bool> more = pipeline_.take(worker);
    if (!more.ok()) Fail(taken_, more.status());
    ended_ = !more.value_or(false);
    return ended_ ? std::nullopt : std::optional(taken_++);
  }

  bool Process(int64_t item, int worker) {
    for (size_t k = 0; k < pipeline_.stages.size(); ++k) {
      const Pipeline::Stage& stage = pipeline_.stages[k];
      if (stage.in_order && !AwaitTurn(k, item)) return false;
      if (absl::Status done = stage.run(worker); !done.ok()) {
        Fail(item, std::move(done));
        return false;
      }
      if (stage.in_order) PassTurn(k);
    }
    return true;
  }

  // Waits for the item's turn. False if an earlier item has failed.
  bool AwaitTurn(size_t stage, int64_t item) {
    const Lock lock(&mutex_);
    while (turns_[stage] != item && item < failed_item_) changed_.Wait(&mutex_);
    return item < failed_item_;
  }

  void PassTurn(size_t stage) {
    const Lock lock(&mutex_);
    ++turns_[stage];
    changed_.WakeAll();
  }

  void Fail(int64_t item, absl::Status error) {
    const Lock lock(&mutex_);
    if (item >= failed_item_) return;
    failed_item_ = item;
    status_ = std::move(error);
    changed_.WakeAll();
  }

  const Pipeline& pipeline_;
  Mutex taking_;
  int64_t taken_ ABSL_GUARDED_BY(taking_) = 0;
  bool ended_ ABSL_GUARDED_BY(taking_) = false;
  Mutex mutex_;
  Condition changed_;
  // The item that each stage in order takes next.
  std::vector<int64_t> turns_ ABSL_GUARDED_BY(mutex_);
  int64_t failed_item_ ABSL_GUARDED_BY(mutex_) = INT64_MAX;
  absl::Status status_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

void SetThreadLimit(int threads) { thread_limit = threads; }

int ThreadLimit() { return thread_limit > 0 ? thread_limit.load() : AvailableProcessors(); }

int AvailableProcessors() {
  cpu_set_t allowed;
  const int visible = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
  static const double quota = std::ceil(ProcessorQuota());
  return quota < visible ? static_cast<int>(quota) : visible;
}

void ParallelFor(int64_t count, const std::function<void(int64_t)>& work) {
  std::atomic<int64_t> next = 0;
  const auto drain = [&] {
    for (int64_t k = next++; k < count; k = next++) work(k);
  };
  std::vector<std::future<void>> helpers;
  if (count > 1) {
    const int limit = ThreadLimit();
    try {
      while (std::ssize(helpers) + 1 < std::min<int64_t>(count, limit))
        helpers.push_back(std::async(std::launch::async, drain));
    } catch (const std::system_error&) {
      // A limit on memory or on processes has refused a thread, so those that there are do it all.
    }
  }
  drain();
  for (std::future<void>& helper : helpers) helper.get();
}

absl::Status Pipeline::Run(int workers) const {
  PipelineRun run(this);
  ParallelFor(workers, [&](int64_t worker) { run.Work(static_cast<int>(worker)); });
  return run.status();
}

Ticker::Ticker(absl::Duration pause, std::function<void()> tick)
    : thread_([this, pause, tick = std::move(tick)] {
        while (Sleep(pause)) tick();
      }) {}

Ticker::~Ticker() {
  {
    const Lock lock(&mutex_);
    stopping_ = true;
  }
  stop_asked_.WakeOne();
  thread_.join();
}

bool Ticker::Sleep(absl::Duration pause) {
  const Lock lock(&mutex_);
  const absl::Time until = SteadyNow() + pause;
  while (!stopping_ && SteadyNow() < until) stop_asked_.Wait(&mutex_, until - SteadyNow());
  return !stopping_;
}

}  // namespace flexaladin
