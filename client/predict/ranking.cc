#include "client/predict/ranking.h"

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

namespace flexaladin {
namespace {

// A Fenwick tree of counts by rank.
class RankCounts {
 public:
  explicit RankCounts(size_t ranks) : sums_(ranks + 1) {}

  void Add(size_t rank) {
    for (size_t k = rank + 1; k < sums_.size(); k += k & -k) ++sums_[k];
  }

  double Below(size_t rank) const {
    int64_t count = 0;
    for (size_t k = rank; k > 0; k -= k & -k) count += sums_[k];
    return static_cast<double>(count);
  }

 private:
  std::vector<int64_t> sums_;
};

}  // namespace

std::optional<double> Concordance(const Vector& risk, const Vector& time, const Vector& event) {
  std::vector<double> sorted(risk.begin(), risk.end());
  std::ranges::sort(sorted);
  const auto rank = [&](Index i) -> size_t {
    return std::ranges::lower_bound(sorted, risk[i]) - sorted.begin();
  };
  // The latest first; at one time, the censored before the events.
  const auto key = [&](Index i) { return std::pair(-time[i], event[i]); };
  std::vector<Index> order(risk.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, key);

  RankCounts outlasting(order.size());
  double pairs = 0;
  double concordant = 0;
  for (size_t first = 0, last = 0; first < order.size(); first = last) {
    for (; last < order.size() && key(order[last]) == key(order[first]); ++last) {
      if (event[order[last]] == 0) continue;
      const size_t own = rank(order[last]);
      pairs += static_cast<double>(first);
      concordant += (outlasting.Below(own) + outlasting.Below(own + 1)) / 2;
    }
    for (size_t k = first; k < last; ++k) outlasting.Add(rank(order[k]));
  }
  return pairs > 0 ? std::optional(concordant / pairs) : std::nullopt;
}

}  // namespace flexaladin
