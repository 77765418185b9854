#include "common/util/executor.h"

#include <gtest/gtest.h>

#include <atomic>
#include <future>
#include <latch>
#include <vector>

namespace flexaladin::test {
namespace {

// Holds work until the test runs it.
struct HeldWork final : Executor {
  void Execute(std::function<void()> work) override { held.push_back(std::move(work)); }
  std::vector<std::function<void()>> held;
};

TEST(Task, WorkRunsOnceOrNotAtAllIfItsTaskIsGone) {
  HeldWork executor;
  std::vector<int> runs(3);
  const Task ordinary(&executor, [&] { ++runs[0]; });
  Task awaited(&executor, [&] { ++runs[1]; });
  {
    const Task dropped(&executor, [&] { ++runs[2]; });
  }
  awaited.Wait();
  EXPECT_FALSE(ordinary.done());
  EXPECT_TRUE(awaited.done());
  for (const std::function<void()>& work : executor.held) work();
  EXPECT_TRUE(ordinary.done());
  EXPECT_EQ(runs, (std::vector{1, 1, 0}));
}

TEST(ThreadPool, NoWorkWaitsForOtherWorkAndEachWakesTheDriver) {
  constexpr int kTasks = 20;
  std::atomic<int> wakes = 0;
  std::latch all_begun(kTasks);
  {
    ThreadPool pool;
    pool.SetWake([&] { ++wakes; });
    for (int k = 0; k < kTasks; ++k) pool.Execute([&] { all_begun.arrive_and_wait(); });
  }
  EXPECT_EQ(wakes, kTasks);
}

TEST(ThreadPool, ATaskThatHasBegunIsAwaitedWhenItIsDestroyed) {
  ThreadPool pool;
  std::promise<void> begun;
  int written = 0;
  {
    const Task task(&pool, [&] {
      begun.set_value();
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
      written = 1;
    });
    begun.get_future().wait();
  }
  EXPECT_EQ(written, 1);
}

}  // namespace
}  // namespace flexaladin::test
