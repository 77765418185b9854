// Linear, logistic and Poisson regression.

#include <cmath>
#include <utility>

#include "client/models/family.h"
#include "client/models/regression.h"

namespace flexaladin {
namespace {

class Glm final : public Regression {
 public:
  Glm(const Family& family, Observations observations)
      : Regression(std::move(observations)), family_(family) {
    for (const double outcome : data().outcome) constant_ += family_.constant(outcome);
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
    Vector slopes = Predictor(x);
    weights_.resize(slopes.size());
    weighted_at_ = x;
    double value = constant_;
    for (Index i = 0; i < slopes.size(); ++i) {
      const RowLoss loss = family_.loss(slopes[i], data().outcome[i]);
      value += loss.value;
      slopes[i] = loss.slope;
      weights_[i] = loss.curvature;
    }
    *gradient = features().TransposeTimes(slopes);
    return value;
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
};

}  // namespace

std::unique_ptr<Objective> MakeGlm(const Family& family, Observations data) {
  return std::make_unique<Glm>(family, std::move(data));
}

}  // namespace flexaladin
