// Multinomial regression.

#include <cmath>
#include <utility>

#include "client/models/regression.h"
#include "common/family/family.h"

namespace flexaladin::client {
namespace {

class Multinomial final : public Regression {
 public:
  Multinomial(Observations observations, ClassBlocks kind)
      : Regression(std::move(observations)),
        first_(kind == ClassBlocks::kEveryClass ? 0 : 1),
        relief_(Vector::Zero(width())) {
    if (kind == ClassBlocks::kRidgeAroundMean)
      relief_ = data().ridge.head(width()) / static_cast<double>(classes());
  }

  std::optional<Vector> HessianDiagonal(const Vector& x) const override {
    const Matrix chances = Chances(x);
    Vector diagonal = data().ridge;
    for (Index k = 0; k < blocks(); ++k) {
      diagonal.segment(k * width(), width()) +=
          features().GramDiagonal(Variance(chances, k + first_)) - relief_;
    }
    return diagonal;
  }

  // Boehning's bound: (I - ones / classes) / 2 in place of each row's covariance.
  std::optional<Curvature> CurvatureBound() const override {
    const Matrix gram = features().Gram(Weighted(Vector::Constant(Terms(), 0.5)));
    const double share = 1 / static_cast<double>(classes());
    return Penalised(
        FromBlocks([&](Index k, Index l) -> Matrix { return ((k == l ? 1 : 0) - share) * gram; }));
  }

 private:
  Index width() const { return features().width(); }
  Index blocks() const { return Dimension() / width(); }
  Index classes() const { return blocks() + first_; }

  // A row for each class, and a column for each observation.
  Matrix Scores(const Vector& x) const {
    Matrix scores = Matrix::Zero(classes(), Terms());
    for (Index k = 0; k < blocks(); ++k)
      scores.row(k + first_) = Predictor(x.segment(k * width(), width()));
    return scores;
  }

  Matrix Chances(const Vector& x) const {
    Matrix chances = Scores(x);
    Softmax(&chances);
    DropNegligible(&chances);
    return chances;
  }

  static void DropNegligible(Matrix* chances) {
    *chances = (chances->array() < kNegligibleChance).select(0, *chances);
  }

  // 1 - p as the sum of the other chances, which keeps its digits when p is nearly 1.
  static Vector Others(const Matrix& chances, Index k) {
    return chances.topRows(k).colwise().sum() +
           chances.bottomRows(chances.rows() - k - 1).colwise().sum();
  }

  Vector Variance(const Matrix& chances, Index k) const {
    return Weighted(Others(chances, k).cwiseProduct(chances.row(k).transpose()));
  }

  // Each row's derivative in its score for a class.
  Vector Slopes(const Matrix& chances, Index k) const {
    return Weighted((data().outcome.array() == static_cast<double>(k))
                        .select(-Others(chances, k), chances.row(k).transpose()));
  }

  double Loss(const Vector& x, Vector* gradient) const override {
    Matrix chances = Scores(x);
    for (Index i = 0; i < Terms(); ++i) {
      const double own = chances(static_cast<Index>(data().outcome[i]), i);
      chances.col(i).array() -= own;
    }
    const double value = Softmax(&chances, data().weights);
    DropNegligible(&chances);
    const Vector sums = x.reshaped(width(), blocks()).rowwise().sum();
    for (Index k = first_; k < classes(); ++k) {
      gradient->segment((k - first_) * width(), width()) =
          features().TransposeTimes(Slopes(chances, k)) - relief_.cwiseProduct(sums);
    }
    return value - relief_.dot(sums.cwiseAbs2()) / 2;
  }

  Curvature LossHessian(const Vector& x) const override {
    const Matrix chances = Chances(x);
    return FromBlocks([&](Index k, Index l) -> Matrix {
      if (k == l) return features().Gram(Variance(chances, k + first_));
      return -features().Gram(
          Weighted(chances.row(k + first_).cwiseProduct(chances.row(l + first_))));
    });
  }

  Matrix GradientsBy(const Vector& x, const std::vector<int>& labels, int count) const override {
    const Matrix chances = Chances(x);
    Matrix gradients(Dimension(), count);
    for (Index k = 0; k < blocks(); ++k)
      gradients.middleRows(k * width(), width()) =
          features().SumsBy(labels, count, Slopes(chances, k + first_));
    return gradients;
  }

  // `block(k, l)` gives the lower triangle of a symmetric block.
  template <typename Block>
  Curvature FromBlocks(const Block& block) const {
    Matrix matrix(Dimension(), Dimension());
    for (Index k = 0; k < blocks(); ++k) {
      for (Index l = 0; l <= k; ++l) {
        matrix.block(k * width(), l * width(), width(), width()) =
            Matrix(block(k, l).template selfadjointView<Eigen::Lower>());
        matrix.block(k * width(), l * width(), width(), width()).diagonal() -= relief_;
      }
    }
    return Curvature::Dense(matrix);
  }

  // The first class that has a block.
  Index first_;
  // The weight with which each feature's squared sum over the blocks comes off the ridge.
  Vector relief_;
};

}  // namespace

double Softmax(Matrix* scores, const Vector& weights) {
  double total = 0;
  for (Index i = 0; i < scores->cols(); ++i) {
    auto column = scores->col(i);
    const double top = column.maxCoeff();
    column = (column.array() - top).exp();
    const double sum = column.sum();
    column /= sum;
    total += (weights.size() > 0 ? weights[i] : 1) * (top + std::log(sum));
  }
  return total;
}

std::unique_ptr<Regression> MakeMultinomial(Observations data, ClassBlocks blocks) {
  return std::make_unique<Multinomial>(std::move(data), blocks);
}

}  // namespace flexaladin::client
