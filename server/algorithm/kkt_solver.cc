#include "server/algorithm/kkt_solver.h"

#include "server/algorithm/indices.h"

namespace flexaladin::server {

KktSolver::KktSolver(const Blocks& curvature, const Matrix* rows) : rows_(rows) {
  Matrix schur = Matrix::Zero(rows->rows(), rows->rows());
  curvature.ForEach([&](const Curvature& block, Index first) {
    const DefiniteSolver& inverse = blocks_.emplace_back(block);
    const auto columns = rows->middleCols(first, block.dimension());
    const Indices touched = Where((columns.array() != 0).rowwise().any());
    const Matrix used = columns(touched, Eigen::all);
    for (Index k = 0; k < used.rows(); ++k) {
      const Vector column = used * inverse.Solve(used.row(k));
      schur.col(touched[k])(touched) += column;
    }
  });
  if (rows->rows() > 0) schur_.emplace(Curvature::Dense(schur));
}

Vector KktSolver::SolveBlocks(const Vector& force) const {
  Vector step(force.size());
  Index first = 0;
  for (const DefiniteSolver& block : blocks_) {
    step.segment(first, block.dimension()) = block.Solve(force.segment(first, block.dimension()));
    first += block.dimension();
  }
  return step;
}

KktSolver::Solution KktSolver::Solve(const Vector& force, const Vector& unmet) const {
  if (!schur_) return {SolveBlocks(force), Vector()};
  const Vector change = schur_->Solve(*rows_ * SolveBlocks(force) - unmet);
  return {SolveBlocks(force - rows_->transpose() * change), change};
}

}  // namespace flexaladin::server
