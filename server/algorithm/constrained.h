#pragma once

#include <map>
#include <string>
#include <vector>

#include "server/algorithm/method.h"

namespace flexaladin::server {

// FT-ALADIN with the agents' bounds in its step, which is then a quadratic programme. Their
// curvatures may be singular, or zero.
class Constrained final : public Method {
 public:
  // Does nothing until every agent has reported. If the programme has no solution, the agents stay
  // where they are, and the step counts as damped.
  void Step(const std::vector<AgentState>& agents, const StepTerms& terms) override;
  bool Restore(Iterate iterate, const std::vector<AgentState>& agents) override;

  LocalProblem SubproblemFor(const AgentState& agent) const override;
  Vector Target(const AgentState& agent) const override;

 private:
  bool stepped() const { return iterate_.targets.size() > 0; }
  // Gives the number of all their parameters.
  Index Locate(const std::vector<AgentState>& agents);

  // For each agent's name, the index of its first parameter among the targets.
  std::map<std::string, Index> firsts_;
};

}  // namespace flexaladin::server
