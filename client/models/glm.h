#pragma once

#include "client/models/family.h"
#include "flexaladin/objective.h"

namespace flexaladin {

// A generalised linear model: the sum of the rows' losses, plus sum(ridge_j x_j^2) / 2.
class Glm final : public Objective {
 public:
  Glm(const Family& family, Matrix features, Vector outcome, Vector ridge);

  Index Dimension() const override { return features_.cols(); }
  double Evaluate(const Vector& x, Vector* gradient) const override;
  Curvature Hessian(const Vector& x) const override;

 private:
  Family family_;
  Matrix features_;
  Vector outcome_;
  Vector ridge_;
  double constant_ = 0;
};

}  // namespace flexaladin
