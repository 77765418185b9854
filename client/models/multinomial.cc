// Multinomial regression, with the first class as the reference.

#include <cmath>
#include <utility>

#include "client/models/family.h"
#include "client/models/regression.h"

namespace flexaladin {
namespace {

class Multinomial final : public Regression {
 public:
  using Regression::Regression;

  std::optional<Vector> HessianDiagonal(const Vector& x) const override {
    const Matrix chances = Chances(x);
    Vector diagonal = data().ridge;
    for (Index k = 0; k < blocks(); ++k) {
      diagonal.segment(k * width(), width()) += features().GramDiagonal(Variance(chances, k + 1));
    }
    return diagonal;
  }

  // Boehning's bound: (I - ones / classes) / 2 in place of each row's covariance.
  std::optional<Curvature> CurvatureBound() const override {
    const Matrix gram = features().Gram(Vector::Constant(Terms(), 0.5));
    const auto classes = static_cast<double>(blocks() + 1);
    return Penalised(FromBlocks(
        [&](Index k, Index l) -> Matrix { return ((k == l ? 1 : 0) - 1 / classes) * gram; }));
  }

 private:
  Index width() const { return features().width(); }
  Index blocks() const { return Dimension() / width(); }

  // A row for each class, and a column for each observation.
  Matrix Scores(const Vector& x) const {
    Matrix scores = Matrix::Zero(blocks() + 1, Terms());
    for (Index k = 0; k < blocks(); ++k)
      scores.row(k + 1) = Predictor(x.segment(k * width(), width()));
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

  static Vector Variance(const Matrix& chances, Index k) {
    return Others(chances, k).cwiseProduct(chances.row(k).transpose());
  }

  double Loss(const Vector& x, Vector* gradient) const override {
    Matrix chances = Scores(x);
    for (Index i = 0; i < Terms(); ++i) {
      const double own = chances(static_cast<Index>(data().outcome[i]), i);
      chances.col(i).array() -= own;
    }
    const double value = Softmax(&chances);
    DropNegligible(&chances);
    for (Index k = 1; k <= blocks(); ++k) {
      const Vector slopes = (data().outcome.array() == static_cast<double>(k))
                                .select(-Others(chances, k), chances.row(k).transpose());
      gradient->segment((k - 1) * width(), width()) = features().TransposeTimes(slopes);
    }
    return value;
  }

  Curvature LossHessian(const Vector& x) const override {
    const Matrix chances = Chances(x);
    return FromBlocks([&](Index k, Index l) -> Matrix {
      if (k == l) return features().Gram(Variance(chances, k + 1));
      return -features().Gram(chances.row(k + 1).cwiseProduct(chances.row(l + 1)));
    });
  }

  // `block(k, l)` gives the lower triangle of a symmetric block.
  template <typename Block>
  Curvature FromBlocks(const Block& block) const {
    Matrix matrix(Dimension(), Dimension());
    for (Index k = 0; k < blocks(); ++k) {
      for (Index l = 0; l <= k; ++l) {
        matrix.block(k * width(), l * width(), width(), width()) =
            Matrix(block(k, l).template selfadjointView<Eigen::Lower>());
      }
    }
    return Curvature::Dense(matrix);
  }
};

}  // namespace

double Softmax(Matrix* scores) {
  double total = 0;
  for (auto column : scores->colwise()) {
    const double top = column.maxCoeff();
    column = (column.array() - top).exp();
    const double sum = column.sum();
    column /= sum;
    total += top + std::log(sum);
  }
  return total;
}

std::unique_ptr<Objective> MakeMultinomial(Observations data) {
  return std::make_unique<Multinomial>(std::move(data));
}

}  // namespace flexaladin
