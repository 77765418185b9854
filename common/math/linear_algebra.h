// The factorisations. They are slow to compile, so they live in one file.
#pragma once

#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin {

// Solves systems with a positive semidefinite matrix, singular or not. The matrix is scaled to a
// unit diagonal first, so what counts as singular does not depend on the parameters' units.
class SymmetricSolver {
 public:
  explicit SymmetricSolver(const Curvature& matrix);

  // For a singular matrix, the least-squares solution of least (scaled) norm.
  Vector Solve(const Vector& right_side) const;

  Index rank() const { return rank_; }
  // The parameters that take part in a direction without curvature; empty unless singular.
  const std::vector<Index>& undetermined() const { return undetermined_; }
  // For a dense matrix, those directions as columns, in the parameters' own units.
  const Matrix& null_space() const { return null_space_; }

 private:
  enum class Method { kDiagonal, kCholesky, kEigenvectors };

  void FactorSingular(const Matrix& scaled);

  Method method_ = Method::kDiagonal;
  Vector inverse_scale_;
  Index rank_;
  // The Cholesky factor, or the eigenvectors that are kept, each over the root of its eigenvalue.
  Matrix factor_;
  std::vector<Index> undetermined_;
  Matrix null_space_;
};

// True up to the rounding errors of forming a Hessian.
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
