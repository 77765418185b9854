// Means and variances of features over rows that are weighted by their risks, without cancellation.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "common/family/family.h"
#include "common/math/blas.h"

namespace flexaladin {

// Two groups' shares of their joint risk, and its logarithm.
struct Shares {
  Shares(double first_log_risk, double second_log_risk) {
    double ratio = std::exp(-std::abs(first_log_risk - second_log_risk));
    if (ratio < kNegligibleChance) ratio = 0;
    log_risk = std::max(first_log_risk, second_log_risk) + std::log1p(ratio);
    first = 1 / (1 + ratio);
    second = ratio * first;
    if (first_log_risk < second_log_risk) std::swap(first, second);
  }

  double first;
  double second;
  double log_risk;
};

// The Hessian is a sum of the features' variances over risk sets, and those grow by merging groups
// of rows. A merged group's variance is a V1 + b V2 + a b gap gap', where a and b are the shares,
// and the gap lies between the means. So the Hessian is a weighted sum over the gaps, in which
// nothing cancels, however far the risks are apart.
class Variances {
 public:
  // Stands for a single row, which has no variance.
  static constexpr Index kRow = 0;

  Variances(Index width, Index most_merges) : gaps_(width, most_merges), merges_(1) {
    merges_.reserve(most_merges + 1);
  }

  // Gives the merged group.
  Index Merge(Index first, Index second, const Shares& shares, const Vector& gap) {
    gaps_.col(std::ssize(merges_) - 1) = gap;
    merges_.push_back({first, second, shares.first, shares.second});
    return std::ssize(merges_) - 1;
  }

  void Add(Index group, double count) { merges_[group].count += count; }
  // Adds the variance that a merged group would have with other shares.
  void Add(Index group, double count, const Shares& shares) {
    Spread(group, count, shares.first, shares.second);
  }

  Curvature Total() {
    const Index count = std::ssize(merges_) - 1;
    Vector weights(count);
    for (Index group = count; group > kRow; --group) {
      const Merged& merged = merges_[group];
      Spread(group, merged.count, merged.first_share, merged.second_share);
      weights[group - 1] = merged.gap_weight;
    }
    Matrix total = Matrix::Zero(gaps_.rows(), gaps_.rows());
    if (count > 0) AddWeightedGram(gaps_.leftCols(count), weights, &total);
    return Curvature::Dense(total);
  }

 private:
  struct Merged {
    Index first = kRow;
    Index second = kRow;
    double first_share = 0;
    double second_share = 0;
    // How often the total holds its variance, and its gap's square.
    double count = 0;
    double gap_weight = 0;
  };

  void Spread(Index group, double count, double first_share, double second_share) {
    Merged& merged = merges_[group];
    merges_[merged.first].count += count * first_share;
    merges_[merged.second].count += count * second_share;
    merged.gap_weight += count * first_share * second_share;
  }

  Matrix gaps_;
  std::vector<Merged> merges_;
};

// Some rows, weighted by their risks.
struct RiskGroup {
  bool empty = true;
  Index id = Variances::kRow;
  double log_risk = 0;
  Vector mean;
  // The last merge's: this group's mean before it, less the other's.
  Vector gap;

  // In both, `variances` may be null.
  void Add(const RiskGroup& other, Variances* variances) {
    if (!other.empty) Add(other.id, other.log_risk, other.mean, variances);
  }

  void Add(Index other, double other_log_risk, const Eigen::Ref<const Vector>& other_mean,
           Variances* variances) {
    if (std::exchange(empty, false)) {
      id = other;
      log_risk = other_log_risk;
      mean = other_mean;
      return;
    }
    const Shares shares(log_risk, other_log_risk);
    gap = mean - other_mean;
    if (variances != nullptr) id = variances->Merge(id, other, shares, gap);
    log_risk = shares.log_risk;
    // From the heavier side, so that a negligible share leaves no trace.
    if (shares.first >= shares.second) {
      mean -= shares.second * gap;
    } else {
      mean = other_mean + shares.first * gap;
    }
  }
};

}  // namespace flexaladin
