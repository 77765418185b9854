#pragma once

#include <Eigen/SparseCore>
#include <memory>

#include "absl/status/statusor.h"
#include "flexaladin/curvature.h"

namespace flexaladin {

using SparseMatrix = Eigen::SparseMatrix<double>;
using Triplet = Eigen::Triplet<double, Index>;

// The pivoted factorisation, by MUMPS, of a sparse KKT matrix [H + shift I, J'; J, -D]. The shift
// gives the matrix the inertia of a minimum: H + shift I is positive definite wherever J allows a
// step. Different factorisations may be used on different threads.
class SparseLdlt {
 public:
  // Takes the lower triangle, whose first `variables` rows are those of H. The shift is 0 if that
  // will do, and is otherwise sought from near `last_shift`. kOutOfRange means that there is none.
  static absl::StatusOr<SparseLdlt> Factor(const SparseMatrix& lower, Index variables,
                                           double last_shift);

  SparseLdlt(SparseLdlt&&) noexcept;
  SparseLdlt& operator=(SparseLdlt&&) noexcept;
  ~SparseLdlt();

  double shift() const { return shift_; }
  // Solves with one step of iterative refinement.
  absl::StatusOr<Vector> Solve(const Vector& right_side) const;
  // Solves for each column, without refinement.
  absl::StatusOr<Matrix> SolveEach(Matrix right_sides) const;

 private:
  class Mumps;

  SparseLdlt(const SparseMatrix& lower, Index variables);

  SparseMatrix lower_;
  Index variables_;
  double shift_ = 0;
  std::unique_ptr<Mumps> mumps_;
};

}  // namespace flexaladin
