#include "server/algorithm/blocks.h"

#include "server/algorithm/constraints.h"

namespace flexaladin::server {

Vector Blocks::operator*(const Vector& vector) const {
  Vector product(dimension_);
  ForEach([&](const Curvature& block, Index first) {
    product.segment(first, block.dimension()) = block * vector.segment(first, block.dimension());
  });
  return product;
}

Vector Blocks::Diagonal() const {
  Vector diagonal(dimension_);
  ForEach([&](const Curvature& block, Index first) {
    diagonal.segment(first, block.dimension()) = block.ToDiagonal();
  });
  return diagonal;
}

Matrix Blocks::ToMatrix() const {
  Matrix matrix = Matrix::Zero(dimension_, dimension_);
  ForEach([&](const Curvature& block, Index first) {
    matrix.block(first, first, block.dimension(), block.dimension()) = block.ToMatrix();
  });
  return matrix;
}

Blocks Blocks::Abs() const {
  return Map([](const Curvature& block, Index /*first*/) {
    return Curvature::FromValues(block.form(), block.dimension(), block.values().cwiseAbs());
  });
}

Blocks Blocks::Plus(const Vector& diagonal, double factor) const {
  return Map([&](const Curvature& block, Index first) {
    Curvature sum = Curvature::FromValues(block.form(), block.dimension(), factor * block.values());
    return sum += Curvature::Diagonal(diagonal.segment(first, block.dimension()));
  });
}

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
