#include "common/math/meta_analysis.h"

#include <algorithm>
#include <cmath>

namespace flexaladin {

namespace {

// The weighted mean under one value of tau2.
struct PooledAt {
  PooledAt(const Vector& estimates, const Vector& variances, double tau2) {
    const Eigen::ArrayXd weights = 1 / (variances.array() + tau2);
    weight = weights.sum();
    mean = (weights * estimates.array()).sum() / weight;
    const Eigen::ArrayXd squares = (estimates.array() - mean).square();
    q = (weights * squares).sum();
    spare_weight = (weights * (1 - weights / weight)).sum();
    deviance = q + std::log(weight) - weights.log().sum();
    slope = spare_weight - (weights.square() * squares).sum();
  }

  double weight;
  double mean;
  double q;
  // What is left of the weight once the mean is estimated.
  double spare_weight;
  // Minus twice the restricted log-likelihood, and its derivative in tau2.
  double deviance;
  double slope;
};

// The restricted likelihood can have several peaks, so each step of a grid is searched.
double BestTau2(const Vector& estimates, const Vector& variances) {
  constexpr double kGridRatio = 1.5;
  constexpr int kHalvings = 50;
  const auto at = [&](double tau2) { return PooledAt(estimates, variances, tau2); };
  const double range = estimates.maxCoeff() - estimates.minCoeff();
  const double first = std::max(1e-4 * variances.minCoeff(), 1e-30 * range * range);
  double best = 0;
  for (double from = 0; from < 2 * range * range && first > 0;) {
    double low = from;
    double high = from = std::max(first, kGridRatio * from);
    if (at(low).slope >= 0 || at(high).slope < 0) continue;
    for (int k = 0; k < kHalvings; ++k) {
      const double middle = (low + high) / 2;
      (at(middle).slope < 0 ? low : high) = middle;
    }
    if (at(low).deviance < at(best).deviance) best = low;
  }
  return best;
}

}  // namespace

MetaAnalysis MetaAnalyse(const Vector& estimates, const Vector& variances) {
  const double tau2 = BestTau2(estimates, variances);
  const PooledAt fixed(estimates, variances, 0);
  const PooledAt random(estimates, variances, tau2);
  const double typical_variance = static_cast<double>(estimates.size() - 1) / fixed.spare_weight;
  return {random.mean, 1 / std::sqrt(random.weight), tau2, fixed.q,
          100 * tau2 / (tau2 + typical_variance)};
}

}  // namespace flexaladin
