#pragma once

#include <vector>

#include "common/job/parameter_layout.h"
#include "flexaladin/objective.h"

namespace flexaladin::client {

// A classifier with ReLU between its layers, and the cross-entropy loss.
class Mlp final : public Objective {
 public:
  // `inputs` has a column for each row, and `classes` the index of each row's class.
  Mlp(std::vector<Layer> layers, Matrix inputs, Vector classes, double l2);

  Index Dimension() const override { return layers_.back().end(); }
  Index Terms() const override { return inputs_.cols(); }
  bool IsConvex() const override { return false; }
  double Evaluate(const Vector& x, Vector* gradient) const override;
  double EvaluateTerms(const Vector& x, std::span<const Index> terms,
                       Vector* gradient) const override;

 private:
  std::vector<Layer> layers_;
  Matrix inputs_;
  Vector classes_;
  double l2_;
};

// The output of each layer, with a column for each column of `inputs`. The last holds the scores.
std::vector<Matrix> Forward(const std::vector<Layer>& layers, const Vector& x,
                            const Matrix& inputs);

}  // namespace flexaladin::client
