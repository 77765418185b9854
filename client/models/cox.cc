// Cox regression on one site, which is one stratum, with Efron's handling of ties.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "client/models/regression.h"
#include "common/family/family.h"
#include "common/math/blas.h"

namespace flexaladin {
namespace {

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

  // With a width of 0 it does only the bookkeeping.
  Variances(Index width, Index rows) : gaps_(width, rows), merges_(1) { merges_.reserve(rows); }

  // Gives the merged group.
  Index Merge(Index first, Index second, const Shares& shares, const Vector& gap) {
    gaps_.col(std::ssize(merges_) - 1) = gap.head(gaps_.rows());
    merges_.push_back({first, second, shares.first, shares.second});
    return std::ssize(merges_) - 1;
  }

  void Add(Index group) { merges_[group].count += 1; }
  // Adds the variance that a merged group would have with other shares.
  void Add(Index group, const Shares& shares) { Spread(group, 1, shares.first, shares.second); }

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
    id = variances->Merge(id, other, shares, gap);
    log_risk = shares.log_risk;
    // From the heavier side, so that a negligible share leaves no trace.
    if (shares.first >= shares.second) {
      mean -= shares.second * gap;
    } else {
      mean = other_mean + shares.first * gap;
    }
  }
};

class Cox final : public Regression {
 public:
  // The rows are in order of time, the latest first.
  Cox(Matrix columns, const Vector& time, Observations observations)
      : Regression(std::move(observations)), columns_(std::move(columns)) {
    for (Index i = 0; i < time.size(); ++i) {
      if (i == 0 || time[i] != time[i - 1]) ties_.emplace_back();
      ties_.back().push_back(i);
    }
  }

 private:
  // Goes from the last time to the first, so that the set at risk only grows. Gives the loss.
  double WalkRiskSets(const Vector& x, Vector* gradient, Variances* variances) const {
    const Vector predictor = Predictor(x);
    const Vector& event = data().outcome;
    double value = 0;
    gradient->setZero(Dimension());
    RiskGroup at_risk;
    RiskGroup dying;
    for (const std::vector<Index>& tie : ties_) {
      dying.empty = true;
      double deaths = 0;
      for (const Index i : tie) {
        (event[i] > 0 ? dying : at_risk)
            .Add(Variances::kRow, predictor[i], columns_.col(i), variances);
        deaths += event[i];
      }
      if (dying.empty) continue;
      for (const Index i : tie) {
        if (event[i] == 0) continue;
        value += dying.log_risk - predictor[i];
        *gradient += dying.mean - columns_.col(i);
      }
      const bool survivors = !at_risk.empty;
      const double surviving = at_risk.log_risk - dying.log_risk;
      at_risk.Add(dying.id, dying.log_risk, dying.mean, variances);
      // Efron: the k-th of d tied events sees k/d of their risk as already gone.
      double pull = 0;
      for (int k = 0; k < deaths; ++k) {
        const double left = std::log1p(-k / deaths);
        if (!survivors) {
          value += left;
          variances->Add(at_risk.id);
          continue;
        }
        const Shares shares(surviving, left);
        value += shares.log_risk;
        pull += shares.first;
        variances->Add(at_risk.id, shares);
      }
      if (survivors) *gradient += pull * at_risk.gap;
    }
    return value;
  }

  double Loss(const Vector& x, Vector* gradient) const override {
    Variances unused(0, Terms());
    return WalkRiskSets(x, gradient, &unused);
  }

  Curvature LossHessian(const Vector& x) const override {
    Vector unused;
    Variances variances(Dimension(), Terms());
    WalkRiskSets(x, &unused, &variances);
    return variances.Total();
  }

  Matrix columns_;
  // The rows that share each time, the latest first.
  std::vector<std::vector<Index>> ties_;
};

}  // namespace

std::unique_ptr<Objective> MakeCox(Matrix features, const Vector& time, Observations data) {
  // Sorted, so that each walk reads the features straight through.
  std::vector<Index> order(time.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, [&](Index a, Index b) { return time[a] > time[b]; });
  features = Matrix(features(Eigen::all, order));
  data.outcome = Vector(data.outcome(order));
  if (data.offset.size() > 0) data.offset = Vector(data.offset(order));
  data.features = MakeDenseFeatures(features);
  return std::make_unique<Cox>(std::move(features), time(order), std::move(data));
}

}  // namespace flexaladin
