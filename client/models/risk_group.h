// Means and variances of features over rows that are weighted by their risks, without cancellation.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "common/family/family.h"
#include "common/math/blas.h"

namespace flexaladin::client {

// Two groups' shares of their joint risk, and its logarithm.
struct RiskFractions {
  RiskFractions(double first_log_risk, double second_log_risk) {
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

// Is told of each merge of two groups of rows. The gap lies between their means.
class MergeListener {
 public:
  // Stands for a single row.
  static constexpr Index kRow = 0;

  virtual ~MergeListener() = default;
  // Gives the merged group. They are numbered from 1.
  virtual Index Merge(Index first, Index second, const RiskFractions& shares,
                      const Vector& gap) = 0;
};

// The Hessian is a sum of the features' variances over risk sets, and those grow by merging groups
// of rows. A merged group's variance is a V1 + b V2 + a b gap gap', where a and b are the shares.
// So the Hessian is a weighted sum over the gaps, in which nothing cancels, however far the risks
// are apart. This finds the weights, which are known only after the last merge.
class Variances final : public MergeListener {
 public:
  void Reserve(Index most_merges) { merges_.reserve(most_merges + 1); }
  // Starts a sum.
  void Clear() { merges_.assign(1, {}); }

  Index Merge(Index first, Index second, const RiskFractions& shares,
              const Vector& /*gap*/) override {
    merges_.push_back({first, second, shares.first, shares.second});
    return std::ssize(merges_) - 1;
  }

  void Add(Index group, double count) { merges_[group].count += count; }
  // Adds the variance that a merged group would have with other shares.
  void Add(Index group, double count, const RiskFractions& shares) {
    Spread(group, count, shares.first, shares.second);
  }

  // The weight of each merge's gap, in the order of the merges.
  Vector GapWeights() {
    Vector weights(std::ssize(merges_) - 1);
    for (Index group = weights.size(); group > kRow; --group) {
      Merged& merged = merges_[group];
      Spread(group, std::exchange(merged.count, 0), merged.first_share, merged.second_share);
      weights[group - 1] = merged.gap_weight;
    }
    return weights;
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

  std::vector<Merged> merges_;
};

// Forms that sum as the same merges come again, so that it never holds many gaps.
class GapSquares final : public MergeListener {
 public:
  GapSquares(Index width, Vector weights)
      : weights_(std::move(weights)),
        gaps_(width, kGapsAtOnce),
        total_(Matrix::Zero(width, width)) {}

  Index Merge(Index /*first*/, Index /*second*/, const RiskFractions& /*shares*/,
              const Vector& gap) override {
    gaps_.col(held_++) = gap;
    if (held_ == kGapsAtOnce) AddHeld();
    return added_ + held_;
  }

  Curvature Total() {
    AddHeld();
    return Curvature::Dense(total_);
  }

 private:
  static constexpr Index kGapsAtOnce = 256;

  void AddHeld() {
    AddWeightedGram(gaps_.leftCols(held_), weights_.segment(added_, held_), &total_);
    added_ += std::exchange(held_, 0);
  }

  Vector weights_;
  Matrix gaps_;
  Matrix total_;
  Index added_ = 0;
  Index held_ = 0;
};

// Some rows, weighted by their risks.
struct RiskGroup {
  bool empty = true;
  Index id = MergeListener::kRow;
  double log_risk = 0;
  Vector mean;
  // This group's mean before the last merge, less the other group's mean.
  Vector gap;

  // In this function and the next, `listener` may be null.
  void Add(const RiskGroup& other, MergeListener* listener) {
    if (!other.empty) Add(other.id, other.log_risk, other.mean, listener);
  }

  void Add(Index other, double other_log_risk, const Eigen::Ref<const Vector>& other_mean,
           MergeListener* listener) {
    if (std::exchange(empty, false)) {
      id = other;
      log_risk = other_log_risk;
      mean = other_mean;
      return;
    }
    const RiskFractions shares(log_risk, other_log_risk);
    gap = mean - other_mean;
    if (listener != nullptr) id = listener->Merge(id, other, shares, gap);
    log_risk = shares.log_risk;
    // The new mean is taken from the heavier side, so that a negligible share leaves no trace.
    if (shares.first >= shares.second) {
      mean -= shares.second * gap;
    } else {
      mean = other_mean + shares.first * gap;
    }
  }
};

}  // namespace flexaladin::client
