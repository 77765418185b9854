#pragma once

#include <vector>

#include "server/algorithm/method.h"

namespace flexaladin::server {

// The step of FT-ALADIN, for agents with parameters of their own and a coupling. Their curvatures
// must be positive definite. docs/reference/algorithms.md has the equations.
class Coupled final : public Method {
 public:
  // Does nothing until every agent has reported.
  void Step(const std::vector<AgentState>& agents, const StepTerms& terms) override;
  bool Restore(Iterate iterate, const std::vector<AgentState>& agents) override;

  LocalProblem SubproblemFor(const AgentState& agent) const override;
  Vector Target(const AgentState& agent) const override;

 private:
  bool stepped() const { return iterate_.consensus.size() > 0; }
};

}  // namespace flexaladin::server
