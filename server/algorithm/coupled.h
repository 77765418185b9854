#pragma once

#include <vector>

#include "server/algorithm/method.h"

namespace flexaladin {

// The step of FT-ALADIN, for parties with parameters of their own and a coupling. Their curvatures
// must be positive definite. docs/algorithms.md has the equations.
class Coupled final : public Method {
 public:
  // Does nothing until every party has reported.
  void Step(const std::vector<Party>& parties, const StepTerms& terms) override;
  bool Restore(Iterate iterate, const std::vector<Party>& parties) override;

  LocalProblem Pose(const Party& party) const override;
  Vector Target(const Party& party) const override;

 private:
  bool stepped() const { return iterate_.consensus.size() > 0; }
};

}  // namespace flexaladin
