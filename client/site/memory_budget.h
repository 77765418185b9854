#pragma once

#include <algorithm>
#include <map>

#include "common/util/mutex.h"

namespace flexaladin::client {

// The memory that a site's analyses may take together. Thread-safe.
class MemoryBudget {
 public:
  // One analysis's part, which starts empty. Thread-safe.
  class Reservation {
   public:
    // Borrows the budget.
    explicit Reservation(MemoryBudget* budget) : budget_(budget) {}
    Reservation(const Reservation&) = delete;
    Reservation& operator=(const Reservation&) = delete;
    ~Reservation() { Release(); }

    // Makes it at least this large, unless the others leave no room.
    bool GrowTo(double bytes) {
      const Lock lock(&budget_->mutex_);
      const double before = budget_->parts_[this];
      double others = 0;
      for (const auto& [owner, part] : budget_->parts_) others += owner == this ? 0 : part;
      if (bytes > before && others > 0 && others + bytes > budget_->limit_) return false;
      budget_->parts_[this] = std::max(before, bytes);
      return true;
    }

    void Release() {
      const Lock lock(&budget_->mutex_);
      budget_->parts_.erase(this);
    }

   private:
    MemoryBudget* budget_;
  };

  explicit MemoryBudget(double limit) : limit_(limit) {}

 private:
  const double limit_;
  Mutex mutex_;
  std::map<const Reservation*, double> parts_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace flexaladin::client
