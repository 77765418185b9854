// The factorisations. They are slow to compile, so they live in one file.
#pragma once

#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "flexaladin/curvature.h"

namespace flexaladin {

// Solves systems with a positive semidefinite matrix, singular or not. The matrix is scaled to a
// unit diagonal first, so what counts as singular does not depend on the parameters' units.
class SymmetricSolver {
 public:
  // With a unit diagonal, a smaller eigenvalue leaves fewer than five correct digits in a solution.
  static constexpr double kLeastEigenvalue = 1e-11;

  // A scaled eigenvalue up to `least_eigenvalue` counts as 0.
  explicit SymmetricSolver(const Curvature& matrix, double least_eigenvalue = kLeastEigenvalue);

  // For a singular matrix, the least-squares solution of least (scaled) norm.
  Vector Solve(const Vector& right_side) const;

  Index rank() const { return rank_; }
  // The parameters that take part in a direction without curvature; empty unless singular.
  const std::vector<Index>& undetermined() const { return undetermined_; }
  // For a dense matrix, the flat directions as columns, in the parameters' own units.
  const Matrix& null_space() const { return null_space_; }

 private:
  // Gives the flat directions among the coupled parameters, scaled, as columns.
  Matrix Factor(const Curvature& matrix, double least_eigenvalue);
  void SetNullSpace(const Matrix& flat, double least_eigenvalue);

  Vector inverse_scale_;
  Index rank_ = 0;
  // The parameters with an entry off the diagonal. Any other is solved by its scale alone.
  std::vector<Index> coupled_;
  // Those parameters' Cholesky factor, or the eigenvectors that are kept, each over the root of its
  // eigenvalue.
  Matrix factor_;
  bool by_eigenvectors_ = false;
  std::vector<Index> undetermined_;
  Matrix null_space_;
};

// Solves systems with a positive semidefinite matrix, plus the least share of its diagonal that
// rounding needs. So unlike SymmetricSolver it ignores no direction: the solution is long in a flat
// one. It is 0 in a parameter whose diagonal entry is 0 or infinite.
class DefiniteSolver {
 public:
  explicit DefiniteSolver(const Curvature& matrix);

  Index dimension() const { return inverse_scale_.size(); }
  Vector Solve(const Vector& right_side) const;

 private:
  Vector inverse_scale_;
  // The Cholesky factor; empty if only the diagonal is used: the matrix has no more, or is far from
  // semidefinite.
  Matrix factor_;
};

// The least eigenvalue of a symmetric matrix, and its unit vector.
std::pair<double, Vector> LeastEigenpair(const Matrix& symmetric);

// The symmetric matrix with `change` applied to each of its eigenvalues.
Matrix WithEigenvalues(const Matrix& symmetric, absl::FunctionRef<double(double)> change);

// Whether the matrix is positive semidefinite, up to the rounding errors of forming a Hessian.
bool IsPositiveSemidefinite(const Curvature& matrix);

// The columns of a positive semidefinite matrix that do not depend on earlier ones, in order.
std::vector<Index> IndependentColumns(const Curvature& matrix);

// The matrix itself if it is positive semidefinite, and otherwise with its negative eigenvalues
// (after scaling to a unit diagonal) made positive.
Curvature FlipNegativeCurvature(Curvature matrix);

// The matrix itself if it is positive definite, and otherwise with a share of its diagonal added.
Curvature MakeDefinite(Curvature semidefinite);

// rows' diag(weights) rows, for weights that are not negative.
Curvature WeightedGram(const Matrix& rows, const Vector& weights);

}  // namespace flexaladin
