// A generalised linear model with a random intercept for each group of rows.

#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "client/models/regression.h"
#include "common/math/blas.h"

namespace flexaladin::client {

namespace {

// A group's likelihood is the mean, over a standard normal u, of its rows' likelihood with spread *
// u added to their predictors. So its gradient is the mean of theirs under the posterior of u, and
// its Hessian the mean of theirs less the variance of their gradient.
//
// The means are by the trapezoid rule, on points that start at the posterior's mode and suit its
// width. That is as exact as Gauss and Hermite's rule for a normal posterior, and stays exact for
// the lopsided one of a group without events.
class Mixed final : public Likelihood {
 public:
  // The rows are in order of group, and `ends` has where each group's end.
  Mixed(const RowLosses& losses, std::unique_ptr<const TableFeatures> features,
        std::vector<Index> ends, Observations data)
      : losses_(losses),
        features_(std::move(features)),
        ends_(std::move(ends)),
        data_(std::move(data)) {
    for (Index i = 0; i < features_->rows(); ++i)
      constant_ += data_.WeightOf(i) * losses_.family().rows->constant(data_.outcome[i]);
  }

  Index Dimension() const override { return width() + (losses_.shaped() ? 2 : 1); }

  double Evaluate(const Vector& x, Vector* gradient) const override {
    *gradient = TotalsAt(x).gradient;
    return TotalsAt(x).value;
  }
  std::optional<Curvature> Hessian(const Vector& x) const override {
    return Curvature::Dense(TotalsAt(x).hessian);
  }
  std::optional<Vector> HessianDiagonal(const Vector& x) const override {
    return TotalsAt(x).hessian.diagonal();
  }
  Curvature ScoreProducts(const Vector& x) const override {
    return Curvature::Dense(TotalsAt(x).score_products);
  }

  // lmer's errors take both spreads as known, and glmer's do not.
  Curvature Information(const Vector& x) const override {
    Matrix information = TotalsAt(x).hessian;
    if (is_normal()) information.bottomLeftCorner(Dimension() - width(), width()).setZero();
    return Curvature::Dense(information);
  }

 private:
  // The matrices are lower triangles.
  struct Totals {
    Vector at;
    double value = 0;
    Vector gradient;
    Matrix hessian;
    Matrix score_products;
  };

  // One group's rows at a point.
  struct Group {
    Index first;
    Vector predictor;
    double shape;
    double spread;
  };

  // Sums over a group's points, each times its posterior weight.
  struct Posterior {
    std::vector<double> weights;
    std::vector<Vector> gradients;
    // For each row, the second derivatives in the predictor and each of: the predictor, the shape,
    // the spread.
    Matrix by_row;
    // The second derivatives in the shape, both, and the spread.
    Eigen::Vector3d of_scales = Eigen::Vector3d::Zero();
  };

  Index width() const { return features_->width(); }
  bool is_normal() const { return losses_.family().outcome == Family::Outcome::kMeasurement; }

  // The sum of the rows' losses at u. Each is also put in `rows`.
  Jet LossAt(const Group& group, double u, std::vector<Jet>* rows) const {
    Jet total;
    rows->resize(group.predictor.size());
    for (Index k = 0; k < group.predictor.size(); ++k) {
      const Index i = group.first + k;
      (*rows)[k] = losses_.At(group.predictor[k] + group.spread * u, group.shape,
                              {data_.outcome[i], data_.WeightOf(i)});
      total = total + (*rows)[k];
    }
    return total;
  }

  struct Mode {
    double u;
    // Minus the logarithm of the posterior, but for a constant, and its second derivative.
    double depth;
    double curvature;
  };

  // The depth is convex, so Newton's method with halving finds it. NaN if the numbers overflow.
  Mode FindMode(const Group& group, std::vector<Jet>* rows) const {
    constexpr int kMostTrials = 200;
    constexpr double kNearEnough = 1e-4;
    Mode mode{0, INFINITY, 1};
    double step = 0;
    for (int trial = 0; trial < kMostTrials; ++trial) {
      const double u = mode.u + step;
      const Jet loss = LossAt(group, u, rows);
      if (!(loss.value + u * u / 2 < mode.depth)) {
        step /= 2;
      } else {
        mode = {u, loss.value + u * u / 2,
                group.spread * group.spread * std::max(loss.aa, 0.0) + 1};
        step = -(group.spread * loss.a + u) / mode.curvature;
      }
      if (step * step * mode.curvature < kNearEnough && std::isfinite(mode.depth)) return mode;
    }
    return {0, NAN, NAN};
  }

  // The rule's error falls as exp(-2 pi^2 / step^2) in the posterior's widths, and as
  // exp(-pi^2 / step) in the predictor, within which a row's loss bends.
  double StepAt(const Mode& mode, double spread) const {
    const double posterior = 1 / std::sqrt(mode.curvature);
    const double bend = is_normal() ? INFINITY : 0.3 / std::abs(spread);
    return std::clamp(bend, posterior / 40, 0.7 * posterior);
  }

  void AddPoint(const Group& group, double u, double weight, const Jet& loss,
                const std::vector<Jet>& rows, Posterior* posterior) const {
    Vector slopes(rows.size());
    for (Index k = 0; k < slopes.size(); ++k) {
      slopes[k] = rows[k].a;
      posterior->by_row.row(k) +=
          weight * Eigen::RowVector3d(rows[k].aa, rows[k].ab, u * rows[k].aa);
    }
    posterior->of_scales += weight * Eigen::Vector3d(loss.bb, u * loss.ab, u * u * loss.aa);
    posterior->weights.push_back(weight);
    Vector& gradient = posterior->gradients.emplace_back(Vector::Zero(Dimension()));
    gradient.head(width()) = features_->SumOfRows(group.first, slopes);
    if (losses_.shaped()) gradient[width()] = loss.b;
    gradient[Dimension() - 1] = u * loss.a;
  }

  // Adds all but the mean of the rows' second derivatives in the features, which it gives.
  Matrix AddGroup(const Group& group, Totals* totals, Matrix* variance) const {
    // The posterior is left where it has fallen by e^kDeepest.
    constexpr double kDeepest = 32;
    constexpr int kMostPoints = 2'000;
    std::vector<Jet> rows;
    const Mode mode = FindMode(group, &rows);
    const double step = StepAt(mode, group.spread);
    Posterior posterior{.by_row = Matrix::Zero(group.predictor.size(), 3)};
    for (const int side : {1, -1}) {
      for (int k = side == 1 ? 0 : 1; k < kMostPoints; ++k) {
        const double u = mode.u + side * k * step;
        const Jet loss = LossAt(group, u, &rows);
        const double fall = loss.value + u * u / 2 - mode.depth;
        if (!(fall < kDeepest)) break;
        AddPoint(group, u, std::exp(-fall), loss, rows, &posterior);
      }
    }
    const Eigen::Map<const Vector> weights(posterior.weights.data(), std::ssize(posterior.weights));
    const double mass = weights.sum();
    totals->value += mode.depth - std::log(mass * step / std::sqrt(2 * std::numbers::pi));
    if (weights.size() == 0) return posterior.by_row;

    Matrix gradients(Dimension(), weights.size());
    for (Index k = 0; k < weights.size(); ++k) gradients.col(k) = posterior.gradients[k];
    const Vector mean = gradients.lazyProduct(weights) / mass;
    totals->gradient += mean;
    AddWeightedGram(mean, Vector::Ones(1), &totals->score_products);
    gradients.colwise() -= mean;
    AddWeightedGram(gradients, weights / mass, variance);
    const Index last = Dimension() - 1;
    totals->hessian(last, last) += posterior.of_scales[2] / mass;
    if (losses_.shaped())
      totals->hessian.col(width()).tail(2) += posterior.of_scales.head(2) / mass;
    return posterior.by_row / mass;
  }

  // A search asks for the loss and the Hessian at each of its points, and one walk gives both.
  const Totals& TotalsAt(const Vector& x) const {
    if (totals_.at.size() > 0 && totals_.at == x) return totals_;
    const Index n = Dimension();
    totals_ = {x, constant_, Vector::Zero(n), Matrix::Zero(n, n), Matrix::Zero(n, n)};
    Vector predictor = features_->Times(x.head(width()));
    if (data_.offset.size() > 0) predictor += data_.offset;
    Matrix by_row(features_->rows(), 3);
    Matrix variance = Matrix::Zero(n, n);
    Index first = 0;
    for (const Index end : ends_) {
      const Group group{first, predictor.segment(first, end - first),
                        losses_.shaped() ? x[width()] : 0, x[n - 1]};
      by_row.middleRows(first, end - first) = AddGroup(group, &totals_, &variance);
      first = end;
    }
    totals_.hessian.topLeftCorner(width(), width()) = features_->Gram(by_row.col(0).cwiseMax(0.0));
    for (Index scale = width(); scale < n; ++scale) {
      totals_.hessian.row(scale).head(width()) =
          features_->TransposeTimes(by_row.col(scale == n - 1 ? 2 : 1));
    }
    totals_.hessian -= variance;
    return totals_;
  }

  RowLosses losses_;
  std::unique_ptr<const TableFeatures> features_;
  std::vector<Index> ends_;
  Observations data_;
  double constant_ = 0;
  mutable Totals totals_;
};

}  // namespace

std::unique_ptr<Likelihood> MakeMixed(const RowLosses& losses, const FeatureColumns& features,
                                      const std::vector<int>& groups, Observations data) {
  std::vector<Index> order = FirstIndices(std::ssize(groups));
  std::ranges::stable_sort(order, {}, [&](Index i) { return groups[i]; });
  std::vector<Index> ends;
  for (size_t k = 1; k <= order.size(); ++k) {
    if (k == order.size() || groups[order[k]] != groups[order[k - 1]])
      ends.push_back(static_cast<Index>(k));
  }
  data.Reorder(order);
  return std::make_unique<Mixed>(losses,
                                 MakeTableFeatures(features.InOrder(order), std::ssize(order)),
                                 std::move(ends), std::move(data));
}

}  // namespace flexaladin::client
