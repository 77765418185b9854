#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "common/util/hash.h"
#include "flexaladin/curvature.h"

namespace flexaladin::client {

// Deals an objective's terms into batches, in a new order for each epoch.
class MiniBatches {
 public:
  // A `size` of 0 stands for all terms.
  MiniBatches(Index terms, size_t size, StableHash random)
      : order_(terms), size_(size > 0 ? size : order_.size()), random_(random) {
    std::iota(order_.begin(), order_.end(), 0);
  }

  size_t per_epoch() const { return (order_.size() + size_ - 1) / size_; }

  // The next batch's terms, which last until the next call.
  std::span<const Index> Next() {
    if (next_ >= order_.size()) next_ = 0;
    for (size_t k = order_.size(); next_ == 0 && k > 1; --k)
      std::swap(order_[k - 1], order_[random_.Add(k).value() % k]);
    const std::span<const Index> batch(&order_[next_], std::min(size_, order_.size() - next_));
    next_ += size_;
    return batch;
  }

 private:
  std::vector<Index> order_;
  size_t size_;
  StableHash random_;
  size_t next_ = 0;
};

}  // namespace flexaladin::client
