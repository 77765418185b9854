#include "common/util/executor.h"

#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>
#include <ctime>
#include <system_error>
#include <thread>
#include <utility>

#include "common/util/clock.h"

namespace flexaladin {

namespace {

absl::Duration ThreadProcessorTime() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return absl::DurationFromTimespec(time);
}

// Linux's sched_attr, which the C library of Debian 12 does not declare.
struct SchedulingAttributes {
  uint32_t size = sizeof(SchedulingAttributes);
  uint32_t policy = SCHED_OTHER;
  uint64_t flags = 0;
  int32_t niceness = 0;
  uint32_t real_time_priority = 0;
  uint64_t slice_nanoseconds = 0;
  uint64_t deadline = 0;
  uint64_t period = 0;
};

// Each thread has a niceness of its own, which the threads that it starts inherit. Since
// Linux 6.12, a thread that wakes interrupts a running one at once only if that has a longer time
// slice.
void LowerThreadPriority() {
  constexpr int kAddedNiceness = 15;
  constexpr uint64_t kLongSliceNanoseconds = 10'000'000;
  const auto thread = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + kAddedNiceness);
  const SchedulingAttributes attributes{.niceness = getpriority(PRIO_PROCESS, thread),
                                        .slice_nanoseconds = kLongSliceNanoseconds};
  if (sched_getscheduler(0) == SCHED_OTHER) syscall(SYS_sched_setattr, 0, &attributes, 0);
}

}  // namespace

Executor::Priority SeriesPriority::next() const {
  return normal_time_left_ > absl::ZeroDuration() ? Executor::Priority::kNormal
                                                  : Executor::Priority::kLow;
}

void SeriesPriority::Add(absl::Duration processor_time, absl::Duration elapsed) {
  constexpr absl::Duration kTimeToJudge = absl::Seconds(3);
  constexpr double kLeastShare = 0.05;
  constexpr absl::Duration kTimeAfterStarving = absl::Seconds(30);
  if (next() == Executor::Priority::kNormal) {
    normal_time_left_ -= processor_time;
    return;
  }
  low_processor_time_ += processor_time;
  low_elapsed_ += elapsed;
  if (low_elapsed_ < kTimeToJudge) return;
  if (low_processor_time_ < kLeastShare * low_elapsed_) normal_time_left_ = kTimeAfterStarving;
  low_processor_time_ = low_elapsed_ = absl::ZeroDuration();
}

class Task::State {
 public:
  explicit State(std::function<void()> work) : work_(std::move(work)) {}

  // The first caller runs the work, or drops it. A later one waits until that is over.
  void Settle(bool run) {
    const Lock lock(&mutex_);
    if (run && work_) work_();
    work_ = nullptr;
    done_ = true;
  }

  bool done() const { return done_; }

 private:
  Mutex mutex_;
  std::function<void()> work_ ABSL_GUARDED_BY(mutex_);
  std::atomic<bool> done_ = false;
};

Task::Task(Executor* executor, std::function<void()> work, SeriesPriority* series) {
  if (executor == nullptr) {
    work();
    return;
  }
  const Executor::Priority priority =
      series != nullptr ? series->next() : Executor::Priority::kNormal;
  state_ = std::make_shared<State>([work = std::move(work), series, queued = SteadyNow()] {
    const absl::Duration before = ThreadProcessorTime();
    work();
    if (series != nullptr) series->Add(ThreadProcessorTime() - before, SteadyNow() - queued);
  });
  executor->Execute([state = state_] { state->Settle(/*run=*/true); }, priority);
}

Task& Task::operator=(Task&& other) noexcept {
  std::swap(state_, other.state_);
  return *this;
}

Task::~Task() {
  if (!done()) state_->Settle(/*run=*/false);
}

bool Task::done() const { return state_ == nullptr || state_->done(); }

void Task::Wait() {
  if (!done()) state_->Settle(/*run=*/true);
}

ThreadPool::~ThreadPool() {
  const Lock lock(&mutex_);
  closing_ = true;
  normal_.work_arrived.WakeAll();
  low_.work_arrived.WakeAll();
  while (normal_.threads + low_.threads > 0) thread_ended_.Wait(&mutex_);
}

void ThreadPool::Execute(std::function<void()> work, Priority priority) {
  const Lock lock(&mutex_);
  Lane& lane = LaneOf(priority);
  lane.queue.push_back(std::move(work));
  if (lane.working + lane.queue.size() <= lane.threads) return lane.work_arrived.WakeOne();
  try {
    std::thread([this, priority] { Serve(priority); }).detach();
    ++lane.threads;
  } catch (const std::system_error&) {
    // A limit on memory or on processes has refused a thread, so the work waits for one that
    // exists.
    if (lane.threads == 0) RunNext(&lane);
  }
}

void ThreadPool::SetWake(std::function<void()> wake) {
  const Lock lock(&mutex_);
  wake_ = std::move(wake);
}

void ThreadPool::Serve(Priority priority) {
  constexpr absl::Duration kLongestIdle = absl::Seconds(10);
  if (priority == Priority::kLow) LowerThreadPriority();
  const Lock lock(&mutex_);
  Lane& lane = LaneOf(priority);
  absl::Time idle_until = SteadyNow() + kLongestIdle;
  while (!lane.queue.empty() || (!closing_ && SteadyNow() < idle_until)) {
    if (lane.queue.empty()) {
      lane.work_arrived.Wait(&mutex_, idle_until - SteadyNow());
      continue;
    }
    RunNext(&lane);
    idle_until = SteadyNow() + kLongestIdle;
  }
  --lane.threads;
  thread_ended_.WakeOne();
}

void ThreadPool::RunNext(Lane* lane) {
  std::function<void()> work = std::move(lane->queue.front());
  lane->queue.pop_front();
  ++lane->working;
  mutex_.unlock();
  std::exchange(work, nullptr)();
  mutex_.lock();
  --lane->working;
  if (wake_) wake_();
}

}  // namespace flexaladin
