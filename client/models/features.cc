#include "client/models/features.h"

#include <utility>

#include "client/models/runs_of_rows.h"
#include "common/math/blas.h"

namespace flexaladin::client {
namespace {

class DenseFeatures final : public Features {
 public:
  explicit DenseFeatures(Matrix transposed)
      : columns_(std::move(transposed)), runs_(rows(), columns_.size(), width()) {}

  Index rows() const override { return columns_.cols(); }
  Index width() const override { return columns_.rows(); }

  Vector Times(const Vector& coefficients) const override {
    Vector product(rows());
    runs_.ForEach([&](Index first, Index count, Index /*run*/) {
      RowsTimes(first, coefficients, product.segment(first, count));
    });
    return product;
  }

  Vector TransposeTimes(const Vector& weights) const override {
    return runs_.Sum<Vector>(width(), 1, [&](Index first, Index count, Vector* sum) {
      AddRows(first, weights.segment(first, count), sum);
    });
  }

  Vector Sweep(const Vector& coefficients, const Weigh& weigh) const override {
    // A block of rows is still in cache for its second use.
    constexpr Index kBlock = 128;
    return runs_.Sum<Vector>(width(), 1, [&](Index first, Index count, Vector* sum) {
      Vector buffer(kBlock);
      ForEachBlock(first, count, kBlock, [&](Index row, Index size) {
        const Eigen::Ref<Vector> block = buffer.head(size);
        RowsTimes(row, coefficients, block);
        weigh(row, block);
        AddRows(row, block, sum);
      });
    });
  }

  Matrix SumsBy(const std::vector<int>& labels, int count, const Vector& weights) const override {
    Matrix sums = Matrix::Zero(width(), count);
    for (Index i = 0; i < rows(); ++i) {
      if (labels[i] >= 0) sums.col(labels[i]) += weights[i] * columns_.col(i);
    }
    return sums;
  }

  Matrix Gram(const Vector& weights) const override {
    return runs_.Sum<Matrix>(width(), width(), [&](Index first, Index count, Matrix* sum) {
      AddWeightedGram(columns_.middleCols(first, count), weights.segment(first, count), sum);
    });
  }

  Vector GramDiagonal(const Vector& weights) const override {
    return runs_.Sum<Vector>(width(), 1, [&](Index first, Index count, Vector* sum) {
      for (Index i = first; i < first + count; ++i)
        *sum += weights[i] * columns_.col(i).cwiseAbs2();
    });
  }

 private:
  // These two functions take as many rows, from `first` on, as `product` or `weights` has entries.
  void RowsTimes(Index first, const Vector& coefficients, Eigen::Ref<Vector> product) const {
    product.setZero();
    AddProduct(columns_.middleCols(first, product.size()), Transpose::kYes, coefficients, product);
  }

  void AddRows(Index first, const Eigen::Ref<const Vector>& weights, Vector* sum) const {
    AddProduct(columns_.middleCols(first, weights.size()), Transpose::kNo, weights, *sum);
  }

  Matrix columns_;
  RunsOfRows runs_;
};

}  // namespace

std::unique_ptr<Features> MakeDenseFeatures(Matrix transposed) {
  return std::make_unique<DenseFeatures>(std::move(transposed));
}

}  // namespace flexaladin::client
