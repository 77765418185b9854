#pragma once

#include <cstdint>
#include <functional>

namespace flexaladin {

// The most threads that ParallelFor uses. The default is the processors available to the process.
void SetThreadLimit(int threads);
int ThreadLimit();
// The processors that this process may run on, but no more than its CPU quota, rounded up.
int AvailableProcessors();

// Calls `work(k)` for each k below `count`, on several threads if there is more than one.
void ParallelFor(int64_t count, const std::function<void(int64_t)>& work);

}  // namespace flexaladin
