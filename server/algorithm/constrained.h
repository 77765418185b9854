#pragma once

#include <map>
#include <string>
#include <vector>

#include "server/algorithm/method.h"

namespace flexaladin {

// FT-ALADIN with the parties' bounds in its step, which is then a quadratic programme. Their
// curvatures may be singular, or zero.
class Constrained final : public Method {
 public:
  // Does nothing until every party has reported. If the programme has no solution, the parties stay
  // where they are, and the step counts as damped.
  void Step(const std::vector<Party>& parties, const StepTerms& terms) override;
  bool Restore(Iterate iterate, const std::vector<Party>& parties) override;

  LocalProblem Pose(const Party& party) const override;
  Vector Target(const Party& party) const override;

 private:
  bool stepped() const { return iterate_.targets.size() > 0; }
  // Gives the number of all their parameters.
  Index Locate(const std::vector<Party>& parties);

  // For each party's name, the index of its first parameter among the targets.
  std::map<std::string, Index> firsts_;
};

}  // namespace flexaladin
