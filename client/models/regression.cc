#include "client/models/regression.h"

#include <numeric>

#include "common/math/blas.h"

namespace flexaladin::client {

void Observations::Reorder(const std::vector<Index>& order) {
  for (Vector* values : {&outcome, &offset, &weights}) {
    if (values->size() > 0) *values = Vector((*values)(order));
  }
  const std::vector<int> before = clusters;
  for (size_t k = 0; k < clusters.size(); ++k) clusters[k] = before[order[k]];
}

Curvature Regression::ScoreProducts(const Vector& x) const {
  std::vector<int> labels = data_.clusters;
  if (labels.empty()) {
    labels.resize(Terms());
    std::iota(labels.begin(), labels.end(), 0);
  }
  const Matrix gradients = GradientsBy(x, labels, std::ranges::max(labels) + 1);
  Matrix products = Matrix::Zero(Dimension(), Dimension());
  AddWeightedGram(gradients, Vector::Ones(gradients.cols()), &products);
  return Curvature::Dense(products);
}

}  // namespace flexaladin::client
