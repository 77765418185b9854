// The coordinator's step of FC-ALADIN. docs/algorithms.md has the equations.
#pragma once

#include <limits>
#include <vector>

#include "common/math/report.h"

namespace flexaladin {

// Where the last step left the run.
struct Iterate {
  Vector consensus;  // y
  // The RelativeDistance that the step covered.
  double step_size = std::numeric_limits<double>::infinity();
  // The multiple of the proximal floor that the guard added to every curvature. A damped step is
  // no evidence of convergence.
  double damping = 0;
};

// The largest difference in any parameter, relative to the parameter where that is above 1.
double RelativeDistance(const Vector& point, const Vector& consensus);

// The solution of the consensus QP over a set of reports. Sums run in the order given.
class Consensus {
 public:
  // Before any report.
  explicit Consensus(Vector start);

  // Minimises the sum of the reports' models. Where they leave a direction free, the consensus
  // does not move in it. A step that is not finite, that leaves the duals out of balance, or that
  // lands far beyond every agent's point is damped.
  void Step(const std::vector<const Report*>& reports);

  // Continues from an iterate that Step made from these reports.
  void Restore(Iterate iterate, const std::vector<const Report*>& reports);

  // lambda_i for one of the last step's reports. Over all of them, the duals sum to zero.
  Vector Dual(const Report& report) const;
  // What agents add to their curvature in the proximal term.
  Vector Floor() const { return (1 + iterate_.damping) * floor_; }

  const Vector& start() const { return start_; }
  const Iterate& iterate() const { return iterate_; }

 private:
  bool DualsBalance(const std::vector<const Report*>& reports) const;
  bool WithinReach(const std::vector<const Report*>& reports) const;

  Vector start_;
  Iterate iterate_;
  Vector floor_;
};

Curvature SumCurvatures(const std::vector<const Report*>& reports);

}  // namespace flexaladin
