// Regression with one linear predictor, and a loss for each row.

#include <algorithm>
#include <cmath>
#include <utility>

#include "client/models/regression.h"
#include "common/family/family.h"

namespace flexaladin {
namespace {

class Glm final : public Regression {
 public:
  Glm(const Family& family, Observations observations)
      : Regression(std::move(observations)), family_(family) {
    for (const double outcome : data().outcome) constant_ += family_.rows->constant(outcome);
  }

  std::optional<Vector> HessianDiagonal(const Vector& x) const override {
    return features().GramDiagonal(WeightsAt(x)) + data().ridge;
  }

  std::optional<Curvature> CurvatureBound() const override {
    if (std::isinf(family_.greatest_curvature)) return std::nullopt;
    return Penalised(
        Curvature::Dense(features().Gram(Vector::Constant(Terms(), family_.greatest_curvature))));
  }

 private:
  double Loss(const Vector& x, Vector* gradient) const override {
    losses_.resize(Terms());
    weights_.resize(Terms());
    weighted_at_ = x;
    *gradient = features().Sweep(x, [&](Index first, Eigen::Ref<Vector> z) {
      if (data().offset.size() > 0) z += data().offset.segment(first, z.size());
      for (Index k = 0; k < z.size(); ++k) {
        RowLoss loss = family_.rows->loss(z[k], data().outcome[first + k]);
        if (std::max(std::abs(loss.slope), loss.curvature) < kNegligibleChance) loss = {};
        losses_[first + k] = loss.value;
        weights_[first + k] = loss.curvature;
        z[k] = loss.slope;
      }
    });
    return constant_ + losses_.sum();
  }

  Curvature LossHessian(const Vector& x) const override {
    return Curvature::Dense(features().Gram(WeightsAt(x)));
  }

  // A solver asks for the Hessian where it last asked for the loss.
  const Vector& WeightsAt(const Vector& x) const {
    Vector unused;
    if (weighted_at_.size() == 0 || weighted_at_ != x) Loss(x, &unused);
    return weights_;
  }

  Family family_;
  double constant_ = 0;
  mutable Vector weighted_at_;
  mutable Vector weights_;
  mutable Vector losses_;
};

}  // namespace

std::unique_ptr<Objective> MakeGlm(const Family& family, Observations data) {
  return std::make_unique<Glm>(family, std::move(data));
}

}  // namespace flexaladin
