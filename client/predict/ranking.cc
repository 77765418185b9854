#include "client/predict/ranking.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "common/math/newton.h"

namespace flexaladin::client {

namespace {

// Risks that differ only by rounding, as those of equal rows can, share a rank.
std::vector<size_t> RanksOf(const Vector& risk) {
  constexpr double kRounding = 1e-13;
  std::vector<Index> order = FirstIndices(risk.size());
  std::ranges::sort(order, {}, [&](Index i) { return risk[i]; });
  std::vector<size_t> ranks(order.size());
  for (size_t k = 1; k < order.size(); ++k) {
    const double rise = risk[order[k]] - risk[order[k - 1]];
    ranks[order[k]] = ranks[order[k - 1]] + (rise > kRounding * std::abs(risk[order[k]]) ? 1 : 0);
  }
  return ranks;
}

// A Fenwick tree of counts by rank.
class RankCounts {
 public:
  explicit RankCounts(size_t ranks) : sums_(ranks + 1) {}

  void Add(size_t rank, double count) {
    total_ += count;
    for (size_t k = rank + 1; k < sums_.size(); k += k & -k) sums_[k] += count;
  }

  double total() const { return total_; }
  // The count of lower ranks, with those of the same rank counted as half.
  double Outranked(size_t rank) const { return (Below(rank) + Below(rank + 1)) / 2; }

 private:
  double Below(size_t rank) const {
    double count = 0;
    for (size_t k = rank; k > 0; k -= k & -k) count += sums_[k];
    return count;
  }

  std::vector<double> sums_;
  double total_ = 0;
};

}  // namespace

std::optional<double> Concordance(const Vector& risk, const FollowUp& follow_up,
                                  const Vector& event) {
  const std::vector<size_t> ranks = RanksOf(risk);
  RankCounts surviving(ranks.size());
  double pairs = 0;
  double concordant = 0;
  for (const RiskSets& sets : FindRiskSets(follow_up, event)) {
    std::vector<std::vector<std::pair<Index, double>>> changes(sets.moments.size() + 1);
    for (const RiskSets::Span& span : sets.spans) {
      changes[span.first].emplace_back(span.row, 1);
      changes[span.last + 1].emplace_back(span.row, -1);
    }
    for (size_t t = 0; t < changes.size(); ++t) {
      for (const auto& [row, change] : changes[t]) surviving.Add(ranks[row], change);
      if (t == sets.moments.size()) break;
      for (const Index row : sets.moments[t].dying) {
        pairs += surviving.total();
        concordant += surviving.Outranked(ranks[row]);
      }
    }
  }
  return pairs > 0 ? std::optional(concordant / pairs) : std::nullopt;
}

std::optional<double> Auc(const Vector& risk, const Vector& events, const Vector& others) {
  const std::vector<size_t> ranks = RanksOf(risk);
  RankCounts counts(ranks.size());
  for (Index i = 0; i < risk.size(); ++i) counts.Add(ranks[i], others[i]);
  double concordant = 0;
  for (Index i = 0; i < risk.size(); ++i) concordant += events[i] * counts.Outranked(ranks[i]);
  const double pairs = events.sum() * counts.total();
  return pairs > 0 ? std::optional(concordant / pairs) : std::nullopt;
}

}  // namespace flexaladin::client
