#pragma once

#include <optional>
#include <vector>

#include "common/math/linear_algebra.h"
#include "server/algorithm/blocks.h"

namespace flexaladin::server {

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
