
#include <gtest/gtest.h>

#include <array>
#include <new>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "common/util/parallel.h"

namespace flexaladin::test {
namespace {

// Passes the numbers below 1,000 through `work`, and then adds them to `seen` in order.
absl::Status PipeNumbers(const std::function<absl::Status(int)>& work, std::vector<int>* seen) {
  std::array<int, 4> items{};
  int next = 0;
  const auto keep = [&](int worker) {
    seen->push_back(items[worker]);
    return absl::OkStatus();
  };
  SetThreadLimit(items.size());
  return Pipeline{.take = [&](int worker) { return (items[worker] = next++) < 1000; },
                  .stages = {{.run = [&](int worker) { return work(items[worker]); }},
                             {.in_order = true, .run = keep}}}
      .Run(items.size());
}

TEST(Pipeline, KeepsTheOrderAndEndsWithTheEarliestError) {
  const auto fail_late = [](int item) {
    return item < 900 ? absl::OkStatus() : absl::UnknownError(absl::StrCat(item));
  };
  std::vector<int> expected(900);
  std::iota(expected.begin(), expected.end(), 0);
  for (int repeat = 0; repeat < 20; ++repeat) {
    std::vector<int> seen;
    EXPECT_EQ(PipeNumbers(fail_late, &seen).message(), "900");
    EXPECT_EQ(seen, expected);
  }
}

TEST(Pipeline, AnExceptionLeavesNoWorkerWaiting) {
  const auto run_out = [](int item) {
    return item == 500 ? throw std::bad_alloc() : absl::OkStatus();
  };
  std::vector<int> seen;
  EXPECT_THROW(PipeNumbers(run_out, &seen).IgnoreError(), std::bad_alloc);
  EXPECT_LE(seen.size(), 500U);
}

}  // namespace
}  // namespace flexaladin::test
