#include "common/util/executor.h"

#include <atomic>
#include <system_error>
#include <thread>
#include <utility>

#include "common/util/clock.h"

namespace flexaladin {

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

Task::Task(Executor* executor, std::function<void()> work) {
  if (executor == nullptr) {
    work();
    return;
  }
  state_ = std::make_shared<State>(std::move(work));
  executor->Execute([state = state_] { state->Settle(/*run=*/true); });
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
  work_arrived_.WakeAll();
  while (threads_ > 0) thread_ended_.Wait(&mutex_);
}

void ThreadPool::Execute(std::function<void()> work) {
  const Lock lock(&mutex_);
  queue_.push_back(std::move(work));
  if (working_ + queue_.size() <= threads_) return work_arrived_.WakeOne();
  try {
    std::thread([this] { Serve(); }).detach();
    ++threads_;
  } catch (const std::system_error&) {
    // A limit on memory or on processes has refused a thread, so the work waits for one that
    // exists.
    if (threads_ == 0) RunNext();
  }
}

void ThreadPool::SetWake(std::function<void()> wake) {
  const Lock lock(&mutex_);
  wake_ = std::move(wake);
}

void ThreadPool::Serve() {
  constexpr absl::Duration kLongestIdle = absl::Seconds(10);
  const Lock lock(&mutex_);
  absl::Time idle_until = SteadyNow() + kLongestIdle;
  while (!queue_.empty() || (!closing_ && SteadyNow() < idle_until)) {
    if (queue_.empty()) {
      work_arrived_.Wait(&mutex_, idle_until - SteadyNow());
      continue;
    }
    RunNext();
    idle_until = SteadyNow() + kLongestIdle;
  }
  --threads_;
  thread_ended_.WakeOne();
}

void ThreadPool::RunNext() {
  std::function<void()> work = std::move(queue_.front());
  queue_.pop_front();
  ++working_;
  mutex_.unlock();
  std::exchange(work, nullptr)();
  mutex_.lock();
  --working_;
  if (wake_) wake_();
}

}  // namespace flexaladin
