#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "common/util/parallel.h"
#include "flexaladin/curvature.h"

namespace flexaladin::client {

// `work(first, count)` for each block of at most `size` of these rows.
template <typename Work>
void ForEachBlock(Index first, Index count, Index size, const Work& work) {
  for (Index done = 0; done < count; done += size) work(first + done, std::min(size, count - done));
}

// Cuts rows into runs that depend only on the data's size, and does each on some thread.
class RunsOfRows {
 public:
  RunsOfRows() = default;
  // The rows have `entries` numbers in all. Each run may keep a square matrix of `width`.
  RunsOfRows(Index rows, Index entries, Index width)
      : rows_(rows),
        runs_(std::clamp<Index>(
            std::min(entries / kEntriesWorthAThread, entries / (width * width + 1)), 1,
            kMostRuns)) {}

  // `work(first, count, run)`.
  template <typename Work>
  void ForEach(const Work& work) const {
    ParallelFor(runs_, [&](Index run) {
      const Index first = rows_ * run / runs_;
      work(first, rows_ * (run + 1) / runs_ - first, run);
    });
  }

  // `add(first, count, &sum)` for each run, with the runs' sums added in order.
  template <typename Total, typename Add>
  Total Sum(Index height, Index columns, const Add& add) const {
    std::vector<Total> sums(runs_);
    ForEach([&](Index first, Index count, Index run) {
      sums[run].setZero(height, columns);
      add(first, count, &sums[run]);
    });
    for (Index run = 1; run < runs_; ++run) sums[0] += sums[run];
    return std::move(sums[0]);
  }

 private:
  static constexpr Index kEntriesWorthAThread = 250'000;
  static constexpr Index kMostRuns = 32;

  Index rows_ = 0;
  Index runs_ = 1;
};

}  // namespace flexaladin::client
