#include "client/models/regression.h"

#include <numeric>

#include "common/math/blas.h"

namespace flexaladin::client {

void Observations::Reorder(const std::vector<Index>& order) {
  for (Vector* values : {&outcome, &offset, &weights}) {
    if (values->size() > 0) *values = Vector((*values)(order));
  }
  places.assign(order.begin(), order.end());
  const std::vector<int> before = clusters;
  for (size_t k = 0; k < clusters.size(); ++k) clusters[k] = before[order[k]];
}

Matrix Regression::RowScores(const Vector& x) const {
  std::vector<int> labels(Terms());
  std::iota(labels.begin(), labels.end(), 0);
  return GradientsBy(x, data_.places.empty() ? labels : data_.places, static_cast<int>(Terms()));
}

Curvature Regression::ScoreProducts(const Vector& x) const {
  const std::vector<int>& clusters = data_.clusters;
  const Matrix gradients =
      clusters.empty() ? RowScores(x) : GradientsBy(x, clusters, std::ranges::max(clusters) + 1);
  Matrix products = Matrix::Zero(Dimension(), Dimension());
  AddWeightedGram(gradients, Vector::Ones(gradients.cols()), &products);
  return Curvature::Dense(products);
}

}  // namespace flexaladin::client
