// Block-diagonal matrices, and the linear systems of a step with them.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "common/math/linear_algebra.h"
#include "flexaladin/curvature.h"

namespace flexaladin::server {

// A block-diagonal symmetric matrix: a block for each site with a coupling, and otherwise one.
class Blocks {
 public:
  Blocks() = default;
  explicit Blocks(Curvature only) { Append(std::move(only)); }

  void Append(Curvature block) {
    dimension_ += block.dimension();
    blocks_.push_back(std::move(block));
  }

  // Calls visit(block, the index of its first row) for each block.
  template <typename Visit>
  void ForEach(Visit visit) const {
    Index first = 0;
    for (const Curvature& block : blocks_) {
      visit(block, first);
      first += block.dimension();
    }
  }

  // The matrix of the blocks that change(block, the index of its first row) gives.
  template <typename Change>
  Blocks Map(Change change) const {
    Blocks changed;
    ForEach([&](const Curvature& block, Index first) { changed.Append(change(block, first)); });
    return changed;
  }

  Index dimension() const { return dimension_; }
  Vector operator*(const Vector& vector) const;
  Vector Diagonal() const;
  Matrix ToMatrix() const;
  // A copy with the absolute value of each entry.
  Blocks Abs() const;
  // factor * this + diag(diagonal).
  Blocks Plus(const Vector& diagonal, double factor = 1) const;

 private:
  std::vector<Curvature> blocks_;
  Index dimension_ = 0;
};

// Solves  K step + A'change = force  and  A step = unmet,  block by block, so that the cost is
// linear in the number of sites. Rows of A may repeat. A parameter whose diagonal entry in K is
// infinite does not move.
class KktSolver {
 public:
  struct Solution {
    Vector step;
    Vector change;
  };

  // Borrows the rows A.
  KktSolver(const Blocks& curvature, const Matrix* rows);

  Solution Solve(const Vector& force, const Vector& unmet) const;

 private:
  Vector SolveBlocks(const Vector& force) const;

  const Matrix* rows_;
  std::vector<DefiniteSolver> blocks_;
  // The factorisation of the Schur complement A K^-1 A'; absent if there are no rows.
  std::optional<DefiniteSolver> schur_;
};

}  // namespace flexaladin::server
