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

// The parameters that have an entry off the diagonal of a dense matrix. A site's Hessian has none
// for the levels that it lacks, and the factorisations need not see those.
std::vector<Index> CoupledParameters(const Curvature& dense) {
  const Index n = dense.dimension();
  Vector reach = Vector::Zero(n);
  for (Index j = 0, start = 0; j + 1 < n; start += n - j, ++j) {
    const auto below = dense.values().segment(start + 1, n - j - 1);
    const double size = below.lpNorm<1>();
    if (size == 0) continue;
    reach[j] += size;
    reach.tail(n - j - 1) += below.cwiseAbs();
    if (j == 0 && (reach.array() != 0).all()) break;
  }
  std::vector<Index> coupled;
  for (Index j = 0; j < n; ++j) {
    if (reach[j] != 0) coupled.push_back(j);
  }
  return coupled;
}

// The lower triangle of a dense matrix in these ascending rows and columns, scaled on both sides.
Matrix ScaleLowerTriangle(const Curvature& dense, const std::vector<Index>& kept,
                          const Vector& scale) {
  const Index n = dense.dimension();
  const Index count = std::ssize(kept);
  if (count == n) return ScaleLowerTriangle(dense, scale);
  Matrix lower(count, count);
  for (Index b = 0; b < count; ++b) {
    const Index j = kept[b];
    const double* const column = dense.values().data() + j * n - j * (j + 1) / 2;
    for (Index a = b; a < count; ++a) lower(a, b) = scale[j] * column[kept[a]] * scale[kept[a]];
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
    : inverse_scale_(InverseRoots(matrix.ToDiagonal())) {
  const bool dense = matrix.form() == Curvature::Form::kDense;
  if (dense) coupled_ = CoupledParameters(matrix);
  for (Index j = 0; j < inverse_scale_.size(); ++j) {
    if (inverse_scale_[j] == 0 && !std::ranges::binary_search(coupled_, j))
      undetermined_.push_back(j);
  }
  const Matrix flat = Factor(matrix, least_eigenvalue);
  rank_ = matrix.dimension() - std::ssize(undetermined_) - flat.cols();
  if (dense && rank_ < matrix.dimension()) SetNullSpace(flat, least_eigenvalue);
}

Matrix SymmetricSolver::Factor(const Curvature& matrix, double least_eigenvalue) {
  if (coupled_.empty()) return {};
  factor_ = ScaleLowerTriangle(matrix, coupled_, inverse_scale_);
  // The margin covers the estimate's error.
  if (FactorInPlace(&factor_) && LeastEigenvalue(factor_) > 10 * least_eigenvalue) return {};
  by_eigenvectors_ = true;
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(
      ScaleLowerTriangle(matrix, coupled_, inverse_scale_));
  const Index rank = (eigen.eigenvalues().array() > least_eigenvalue).count();
  factor_ = eigen.eigenvectors().rightCols(rank) *
            InverseRoots(eigen.eigenvalues().tail(rank)).asDiagonal();
  return eigen.eigenvectors().leftCols(std::ssize(coupled_) - rank);
}

void SymmetricSolver::SetNullSpace(const Matrix& flat, double least_eigenvalue) {
  const Index n = inverse_scale_.size();
  null_space_.setZero(n, n - rank_);
  for (Index a = 0; a < flat.rows(); ++a)
    null_space_.row(coupled_[a]).head(flat.cols()) = flat.row(a);
  Index next = flat.cols();
  for (const Index j : std::exchange(undetermined_, {})) null_space_(j, next++) = 1;
  // The least entry that counts in a unit vector. A smaller entry comes from what little curvature
  // the direction has.
  const double least_entry = std::max(1e-5, std::sqrt(least_eigenvalue));
  const double usual_scale =
      rank_ > 0 ? (inverse_scale_.array() > 0).select(inverse_scale_, INFINITY).minCoeff() : 1;
  for (Index j = 0; j < n; ++j) {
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
  Vector part = solution(coupled_);
  if (by_eigenvectors_) {
    const Vector coordinates = factor_.transpose() * part;
    part = factor_ * coordinates;
  } else {
    SolveInPlace(factor_, &part);
  }
  solution(coupled_) = part;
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

Matrix WithEigenvalues(const Matrix& symmetric, absl::FunctionRef<double(double)> change) {
  const Eigen::SelfAdjointEigenSolver<Matrix> eigen(symmetric);
  const Matrix scaled = eigen.eigenvectors() * eigen.eigenvalues().unaryExpr(change).asDiagonal();
  return scaled.lazyProduct(eigen.eigenvectors().transpose());
}

bool IsPositiveSemidefinite(const Curvature& matrix) {
  const Vector diagonal = matrix.ToDiagonal();
  if (!(diagonal.array() >= 0).all()) return false;
  if (matrix.form() != Curvature::Form::kDense) return true;
  if (!diagonal.allFinite()) return false;
  // The floor keeps a row with a zero diagonal in the test: the rest of it must be zero too.
  constexpr double kTiny = 1e-290;
  Matrix shifted =
      ScaleLowerTriangle(matrix, CoupledParameters(matrix), InverseRoots(diagonal.cwiseMax(kTiny)));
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
