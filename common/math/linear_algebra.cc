#include "common/math/linear_algebra.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <limits>

#include "common/math/blas.h"
#include "common/math/report.h"
#include "common/util/hash.h"

namespace flexaladin {
namespace {

// 1 / sqrt(d) for each entry d, and 0 where d is too small for that.
Vector InverseRoots(const Vector& diagonal) {
  return diagonal.unaryExpr(
      [](double d) { return d >= std::numeric_limits<double>::min() ? 1 / std::sqrt(d) : 0.0; });
}

Matrix ScaleBothSides(const Curvature& matrix, const Vector& scale) {
  Matrix scaled = matrix.ToMatrix();
  scaled = scale.asDiagonal() * scaled * scale.asDiagonal();
  return scaled;
}

// The lower triangle of the same, for a dense matrix. The rest is not set.
Matrix ScaleLowerTriangle(const Curvature& dense, const Vector& scale) {
  const Index n = dense.dimension();
  Matrix lower(n, n);
  for (Index j = 0, start = 0; j < n; start += n - j, ++j) {
    lower.col(j).tail(n - j) =
        (scale[j] * dense.values().segment(start, n - j)).cwiseProduct(scale.tail(n - j));
  }
  return lower;
}

// An upper bound, by inverse iteration. It is close whenever that eigenvalue is tiny.
double LeastEigenvalue(const Matrix& factor) {
  StableHash random;
  Vector probe =
      Vector::NullaryExpr(factor.rows(), [&](Index j) { return random.Add(j).unit() - 0.5; });
  for (int step = 0; step < 3; ++step) {
    probe.normalize();
    SolveInPlace(factor, &probe);
  }
  return 1 / probe.norm();
}

}  // namespace

SymmetricSolver::SymmetricSolver(const Curvature& matrix, double least_eigenvalue)
    : inverse_scale_(InverseRoots(matrix.ToDiagonal())), rank_(matrix.dimension()) {
  if (matrix.form() != Curvature::Form::kDense) {
    for (Index j = 0; j < inverse_scale_.size(); ++j) {
      if (inverse_scale_[j] == 0) undetermined_.push_back(j);
    }
    rank_ -= std::ssize(undetermined_);
    return;
  }
  method_ = Method::kCholesky;
  factor_ = ScaleLowerTriangle(matrix, inverse_scale_);
  // The margin covers the estimate's error.
  if (!FactorInPlace(&factor_) || !(LeastEigenvalue(factor_) > 10 * least_eigenvalue)) {
    FactorSingular(ScaleBothSides(matrix, inverse_scale_), least_eigenvalue);
  }
}

void SymmetricSolver::FactorSingular(const Matrix& scaled, double least_eigenvalue) {
  method_ = Method::kEigenvectors;
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(scaled);
  rank_ = (eigen.eigenvalues().array() > least_eigenvalue).count();
  factor_ = eigen.eigenvectors().rightCols(rank_) *
            InverseRoots(eigen.eigenvalues().tail(rank_)).asDiagonal();
  if (rank_ == scaled.rows()) return;
  // Of a unit vector. A smaller entry comes from what little curvature the direction has.
  const double least_entry = std::max(1e-5, std::sqrt(least_eigenvalue));
  null_space_ = eigen.eigenvectors().leftCols(scaled.cols() - rank_);
  const double usual_scale =
      rank_ > 0 ? (inverse_scale_.array() > 0).select(inverse_scale_, INFINITY).minCoeff() : 1;
  for (Index j = 0; j < scaled.rows(); ++j) {
    if (null_space_.row(j).norm() > least_entry) {
      undetermined_.push_back(j);
      null_space_.row(j) *= inverse_scale_[j] > 0 ? inverse_scale_[j] : usual_scale;
    } else {
      null_space_.row(j).setZero();
    }
  }
}

Vector SymmetricSolver::Solve(const Vector& right_side) const {
  Vector solution = inverse_scale_.cwiseProduct(right_side);
  if (method_ == Method::kCholesky) {
    SolveInPlace(factor_, &solution);
  } else if (method_ == Method::kEigenvectors) {
    const Vector coordinates = factor_.transpose() * solution;
    solution = factor_ * coordinates;
  }
  return inverse_scale_.cwiseProduct(solution);
}

DefiniteSolver::DefiniteSolver(const Curvature& matrix)
    : inverse_scale_(InverseRoots(matrix.ToDiagonal())) {
  if (matrix.form() != Curvature::Form::kDense) return;
  for (const double shift : {1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5}) {
    factor_ = ScaleLowerTriangle(matrix, inverse_scale_);
    factor_.diagonal().setConstant(1 + shift);
    if (FactorInPlace(&factor_)) return;
  }
  factor_ = Matrix();
}

Vector DefiniteSolver::Solve(const Vector& right_side) const {
  Vector solution = inverse_scale_.cwiseProduct(right_side);
  if (factor_.size() > 0) SolveInPlace(factor_, &solution);
  return inverse_scale_.cwiseProduct(solution);
}

std::pair<double, Vector> LeastEigenpair(const Matrix& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(symmetric);
  return {eigen.eigenvalues()[0], eigen.eigenvectors().col(0)};
}

bool IsPositiveSemidefinite(const Curvature& matrix) {
  const Vector diagonal = matrix.ToDiagonal();
  if (!(diagonal.array() >= 0).all()) return false;
  if (matrix.form() != Curvature::Form::kDense) return true;
  // The floor keeps a row with a zero diagonal in the test: the rest of it must be zero too.
  constexpr double kTiny = 1e-290;
  Matrix shifted = ScaleLowerTriangle(matrix, InverseRoots(diagonal.cwiseMax(kTiny)));
  // Beside a unit diagonal, a negative eigenvalue this small is rounding.
  constexpr double kRoundedEigenvalue = 1e-8;
  shifted.diagonal().array() += kRoundedEigenvalue;
  return FactorInPlace(&shifted);
}

// Cholesky's method without pivoting, which skips a column when nothing of it is left.
std::vector<Index> IndependentColumns(const Curvature& matrix) {
  const Index n = matrix.dimension();
  const Matrix scaled = ScaleBothSides(matrix, InverseRoots(matrix.ToDiagonal()));
  Matrix factor(n, n);
  std::vector<Index> kept;
  for (Index j = 0; j < n; ++j) {
    const auto done = factor.bottomLeftCorner(n - j, std::ssize(kept));
    const Vector left = scaled.col(j).tail(n - j) - done * done.row(0).transpose();
    // A pivot is at least the least eigenvalue, and for a near dependence a modest multiple of it.
    if (!(left[0] > 100 * SymmetricSolver::kLeastEigenvalue)) continue;
    factor.col(std::ssize(kept)).tail(n - j) = left / std::sqrt(left[0]);
    kept.push_back(j);
  }
  return kept;
}

Curvature FlipNegativeCurvature(Curvature matrix) {
  if (IsPositiveSemidefinite(matrix)) return matrix;
  if (matrix.form() != Curvature::Form::kDense) {
    return Curvature::FromValues(matrix.form(), matrix.dimension(), matrix.values().cwiseAbs());
  }
  const Vector inverse_scale = InverseRoots(ProximalFloor(matrix.ToDiagonal().cwiseAbs()));
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(ScaleBothSides(matrix, inverse_scale));
  const Matrix rows =
      (inverse_scale.cwiseInverse().asDiagonal() * eigen.eigenvectors()).transpose();
  return WeightedGram(rows, eigen.eigenvalues().cwiseAbs());
}

Curvature MakeDefinite(Curvature semidefinite) {
  if (SymmetricSolver(semidefinite).rank() < semidefinite.dimension()) {
    semidefinite += Curvature::Diagonal(ProximalFloor(semidefinite.ToDiagonal()));
  }
  return semidefinite;
}

Curvature WeightedGram(const Matrix& rows, const Vector& weights) {
  Matrix gram = Matrix::Zero(rows.cols(), rows.cols());
  AddWeightedGram(rows.transpose(), weights, &gram);
  return Curvature::Dense(gram);
}

}  // namespace flexaladin
