#include "client/models/glm.h"

#include <utility>

#include "common/math/linear_algebra.h"

namespace flexaladin {

Glm::Glm(const Family& family, Matrix features, Vector outcome, Vector ridge)
    : family_(family),
      features_(std::move(features)),
      outcome_(std::move(outcome)),
      ridge_(std::move(ridge)) {
  for (const double each : outcome_) constant_ += family_.constant(each);
}

double Glm::Evaluate(const Vector& x, Vector* gradient) const {
  const Vector predictors = features_ * x;
  Vector slopes(predictors.size());
  double value = constant_;
  for (Index i = 0; i < predictors.size(); ++i) {
    const RowLoss loss = family_.loss(predictors[i], outcome_[i]);
    value += loss.value;
    slopes[i] = loss.slope;
  }
  *gradient = ridge_.cwiseProduct(x);
  value += gradient->dot(x) / 2;
  gradient->noalias() += features_.transpose() * slopes;
  return value;
}

Curvature Glm::Hessian(const Vector& x) const {
  const Vector predictors = features_ * x;
  Vector weights(predictors.size());
  for (Index i = 0; i < predictors.size(); ++i) {
    weights[i] = family_.loss(predictors[i], outcome_[i]).curvature;
  }
  Curvature hessian = WeightedGram(features_, weights);
  hessian += Curvature::Diagonal(ridge_);
  return hessian;
}

}  // namespace flexaladin
