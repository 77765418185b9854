#include "common/util/parallel.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <future>
#include <system_error>
#include <vector>

#include "common/util/cgroup.h"

namespace flexaladin {
namespace {

std::atomic<int> thread_limit = 0;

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

}  // namespace flexaladin
