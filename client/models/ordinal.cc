// Cumulative regression for ordered levels.

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "client/models/regression.h"
#include "common/math/linear_algebra.h"

namespace flexaladin::client {

namespace {

class Ordinal final : public Regression {
 public:
  Ordinal(const Link& link, Observations observations, bool alone)
      : Regression(std::move(observations)), link_(link) {
    const int levels = static_cast<int>(cuts()) + 2;
    std::vector<bool> present(levels, !alone);
    for (const double level : data().outcome) present[static_cast<size_t>(level)] = true;
    std::vector<int> below(levels + 1, -1);
    for (int k = 0; k < levels; ++k) below[k + 1] = present[k] ? k : below[k];
    for (const double outcome : data().outcome) {
      const auto level = static_cast<int>(outcome);
      upper_.push_back(level == below[levels] ? -1 : level);
      lower_.push_back(below[level]);
    }
  }

 private:
  Index width() const { return features().width(); }
  // The cut points that are parameters: all but the first.
  Index cuts() const { return Dimension() - width(); }

  // Each row's loss, with derivatives in its predictor, as a, and in its upper cut point, as b.
  // Moving both cut points is moving the predictor the other way, which gives those in the lower.
  std::vector<Jet> LossesAt(const Vector& x) const {
    const Vector predictor = Predictor(x.head(width()));
    const auto cut = [&](int k) { return k == 0 ? 0 : x[width() + k - 1]; };
    std::vector<Jet> losses(Terms());
    for (Index i = 0; i < Terms(); ++i) {
      std::optional<Jet> upper;
      std::optional<Jet> lower;
      if (upper_[i] >= 0) upper = Jet::OfB(cut(upper_[i])) - Jet::OfA(predictor[i]);
      if (lower_[i] >= 0) lower = Jet{cut(lower_[i])} - Jet::OfA(predictor[i]);
      const Jet loss = -LogChanceBetween(lower, upper);
      const double size = std::max({std::abs(loss.a), std::abs(loss.b), loss.aa, loss.bb});
      if (!(size < kNegligibleChance && std::isfinite(loss.value)))
        losses[i] = data().WeightOf(i) * loss;
    }
    return losses;
  }

  // The log of the chance is taken from the tail in which the two chances keep their digits.
  Jet LogChanceBetween(const std::optional<Jet>& lower, const std::optional<Jet>& upper) const {
    if (!lower) return upper ? link_.log_mean(*upper) : Jet();
    if (!upper) return link_.log_complement(*lower);
    const bool from_above = lower->value > 0;
    const Jet wider = from_above ? link_.log_complement(*lower) : link_.log_mean(*upper);
    const Jet ratio = (from_above ? link_.log_complement(*upper) : link_.log_mean(*lower)) - wider;
    return ratio.value < std::log(kNegligibleChance) ? wider : wider + LogOfRest(ratio);
  }

  template <typename Of>
  static Vector Each(const std::vector<Jet>& losses, const Of& of) {
    return Vector::NullaryExpr(std::ssize(losses), [&](Index i) { return of(losses[i]); });
  }

  // Adds a row's slopes in the cut points to a gradient.
  void AddCutSlopes(Index row, const Jet& loss, Eigen::Ref<Vector> gradient) const {
    if (upper_[row] > 0) gradient[width() + upper_[row] - 1] += loss.b;
    if (lower_[row] > 0) gradient[width() + lower_[row] - 1] -= loss.a + loss.b;
  }

  double Loss(const Vector& x, Vector* gradient) const override {
    const std::vector<Jet> losses = LossesAt(x);
    gradient->setZero(Dimension());
    gradient->head(width()) =
        features().TransposeTimes(Each(losses, [](const Jet& l) { return l.a; }));
    for (Index i = 0; i < Terms(); ++i) AddCutSlopes(i, losses[i], *gradient);
    return Each(losses, [](const Jet& l) { return l.value; }).sum();
  }

  Curvature LossHessian(const Vector& x) const override {
    const std::vector<Jet> losses = LossesAt(x);
    Matrix hessian = Matrix::Zero(Dimension(), Dimension());
    hessian.topLeftCorner(width(), width()) =
        features().Gram(Each(losses, [](const Jet& l) { return std::max(l.aa, 0.0); }));
    const int all_cuts = static_cast<int>(cuts()) + 1;
    const Matrix cross =
        features().SumsBy(upper_, all_cuts, Each(losses, [](const Jet& l) { return l.ab; })) -
        features().SumsBy(lower_, all_cuts, Each(losses, [](const Jet& l) { return l.aa + l.ab; }));
    hessian.bottomLeftCorner(cuts(), width()) = cross.rightCols(cuts()).transpose();
    auto among = hessian.bottomRightCorner(cuts(), cuts());
    for (Index i = 0; i < Terms(); ++i) {
      const Jet& l = losses[i];
      const Index upper = upper_[i] - 1;
      const Index lower = lower_[i] - 1;
      if (upper >= 0) among(upper, upper) += l.bb;
      if (lower >= 0) among(lower, lower) += l.aa + 2 * l.ab + l.bb;
      if (upper >= 0 && lower >= 0) among(upper, lower) -= l.ab + l.bb;
    }
    // Where the other rows have no say, rounding can take it just past what a report may be.
    return FlipNegativeCurvature(Curvature::Dense(hessian));
  }

  Matrix GradientsBy(const Vector& x, const std::vector<int>& labels, int count) const override {
    const std::vector<Jet> losses = LossesAt(x);
    Matrix gradients = Matrix::Zero(Dimension(), count);
    gradients.topRows(width()) =
        features().SumsBy(labels, count, Each(losses, [](const Jet& l) { return l.a; }));
    for (Index i = 0; i < Terms(); ++i) AddCutSlopes(i, losses[i], gradients.col(labels[i]));
    return gradients;
  }

  const Link& link_;
  // For each row, the cut points around its level, from 0; or -1 where there is none.
  std::vector<int> upper_;
  std::vector<int> lower_;
};

}  // namespace

std::unique_ptr<Regression> MakeOrdinal(const Link& link, Observations data, bool alone) {
  return std::make_unique<Ordinal>(link, std::move(data), alone);
}

}  // namespace flexaladin::client
