#include "common/util/executor.h"
#include "tests/support/held_work.h"

#include <gtest/gtest.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <future>
#include <latch>
#include <vector>

namespace flexaladin::test {
namespace {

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
  executor.RunAll();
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
    for (int k = 0; k < kTasks; ++k)
      pool.Execute([&] { all_begun.arrive_and_wait(); }, Executor::Priority::kNormal);
  }
  EXPECT_EQ(wakes, kTasks);
}

TEST(ThreadPool, ASeriesThatHasComputedForLongRunsAtLowPriorityUnlessItStarves) {
  ThreadPool pool;
  SeriesPriority series;
  const auto next_niceness = [&] {
    std::promise<int> niceness;
    const Task task(
        &pool, [&] { niceness.set_value(getpriority(PRIO_PROCESS, gettid())); }, &series);
    return niceness.get_future().get();
  };
  const int own = getpriority(PRIO_PROCESS, gettid());
  const int lower = std::min(own + 1, PRIO_MAX - 1);
  EXPECT_EQ(next_niceness(), own);
  series.Add(absl::Seconds(1), absl::Seconds(1));
  EXPECT_GE(next_niceness(), lower);
  series.Add(absl::Hours(1), absl::Hours(4));
  EXPECT_EQ(series.next(), Executor::Priority::kLow);
  series.Add(absl::Seconds(1), absl::Minutes(1));
  EXPECT_EQ(next_niceness(), own);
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
