#pragma once

#include <algorithm>
#include <set>

#include "absl/time/time.h"
#include "common/net/protocol.h"

namespace flexaladin::server {

// How many analyses of one study may run at once. They share the time spent waiting for the
// network, but also their sites' processors, and together must not make answers miss their
// deadline. So, like TCP's window, this one starts at one, grows while answers are quick, and
// halves when they are slow.
class CongestionWindow {
 public:
  int size() const { return size_; }

  // Notes how long an analysis's slowest site takes. Each analysis can grow the window once, and
  // shrink it once. Says whether it has grown.
  bool OnAnswerTime(int analysis, absl::Duration time, absl::Duration deadline) {
    if (time > deadline / 2 && slow_.insert(analysis).second) size_ = std::max(1, size_ / 2);
    if (time > deadline / 4 || !quick_.insert(analysis).second) return false;
    size_ = std::min(size_ + 2, ceiling_);
    return true;
  }

  // Keeps the window at no more than `most` from now on, since more analyses did not fit.
  void LimitTo(int most) {
    ceiling_ = std::clamp(most, 1, ceiling_);
    size_ = std::min(size_, ceiling_);
  }

 private:
  int size_ = 1;
  int ceiling_ = kMaxAnalyses;
  std::set<int> quick_;
  std::set<int> slow_;
};

}  // namespace flexaladin::server
