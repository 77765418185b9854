// Cox regression on one site, which is one stratum, with Efron's handling of ties.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "client/models/regression.h"
#include "common/math/blas.h"
#include "common/math/linear_algebra.h"

namespace flexaladin {
namespace {

class Cox final : public Regression {
 public:
  Cox(Matrix columns, const Vector& time, Observations observations)
      : Regression(std::move(observations)), columns_(std::move(columns)) {
    std::vector<Index> order(time.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, [&](Index a, Index b) { return time[a] > time[b]; });
    for (const Index i : order) {
      if (ties_.empty() || time[ties_.back().front()] != time[i]) ties_.emplace_back();
      ties_.back().push_back(i);
    }
  }

 private:
  struct Walk {
    double value = 0;
    // Each row's expected number of events.
    Vector expected;
    // For each event, the mean of the features over those at risk.
    Matrix means;
  };

  // Goes from the last time to the first, so that the set at risk only grows.
  Walk WalkRiskSets(const Vector& x, bool with_means) const {
    Vector predictor = Predictor(x);
    predictor.array() -= predictor.maxCoeff();
    const Vector risk = predictor.array().exp();
    const Vector& event = data().outcome;
    const Index width = with_means ? Dimension() : 0;
    Walk walk{.value = -event.dot(predictor),
              .expected = Vector::Zero(Terms()),
              .means = Matrix(width, static_cast<Index>(event.sum()))};
    std::vector<double> hazards(ties_.size());
    double at_risk = 0;
    Vector moment = Vector::Zero(width);
    Vector tied_moment(width);
    Index next_mean = 0;
    for (size_t t = 0; t < ties_.size(); ++t) {
      double deaths = 0;
      double tied_risk = 0;
      tied_moment.setZero();
      for (const Index i : ties_[t]) {
        at_risk += risk[i];
        moment += risk[i] * columns_.col(i).head(width);
        deaths += event[i];
        tied_risk += event[i] * risk[i];
        tied_moment += event[i] * risk[i] * columns_.col(i).head(width);
      }
      // Efron: the k-th of d tied events sees k/d of their risk as already gone.
      double spared = 0;
      for (int k = 0; k < deaths; ++k) {
        const double gone = k / deaths;
        const double left = at_risk - gone * tied_risk;
        walk.value += std::log(left);
        hazards[t] += 1 / left;
        spared += gone / left;
        walk.means.col(next_mean++) = (moment - gone * tied_moment) / left;
      }
      for (const Index i : ties_[t]) walk.expected[i] = -event[i] * spared;
    }
    double cumulative = 0;
    for (size_t t = ties_.size(); t-- > 0;) {
      cumulative += hazards[t];
      for (const Index i : ties_[t]) walk.expected[i] = risk[i] * (cumulative + walk.expected[i]);
    }
    return walk;
  }

  double Loss(const Vector& x, Vector* gradient) const override {
    const Walk walk = WalkRiskSets(x, false);
    *gradient = features().TransposeTimes(walk.expected - data().outcome);
    return walk.value;
  }

  Curvature LossHessian(const Vector& x) const override {
    const Walk walk = WalkRiskSets(x, true);
    const Matrix second_moments = features().Gram(walk.expected);
    Matrix hessian = Matrix::Zero(Dimension(), Dimension());
    AddWeightedGram(walk.means, Vector::Ones(walk.means.cols()), &hessian);
    hessian = second_moments - hessian;
    // Where the subtraction leaves only rounding, the feature is constant within every risk set.
    for (Index j = 0; j < Dimension(); ++j) {
      if (hessian(j, j) > 1e-13 * second_moments(j, j)) continue;
      hessian.row(j).setZero();
      hessian.col(j).setZero();
    }
    return FlipNegativeCurvature(Curvature::Dense(hessian));
  }

  Matrix columns_;
  // The rows that share each time, the latest first.
  std::vector<std::vector<Index>> ties_;
};

}  // namespace

std::unique_ptr<Objective> MakeCox(Matrix features, const Vector& time, Observations data) {
  // A shift changes nothing, and this one makes a column that is constant here exactly zero.
  features.colwise() -= Vector(features.col(0));
  features.colwise() -= Vector(features.rowwise().mean());
  data.features = MakeDenseFeatures(features);
  return std::make_unique<Cox>(std::move(features), time, std::move(data));
}

}  // namespace flexaladin
