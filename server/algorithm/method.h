#pragma once

#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/math/report.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::server {

// A member, as a step sees it.
struct AgentState {
  const v1::Profile* profile = nullptr;
  // The agent's latest report; null before its first.
  const Report* report = nullptr;
  // Whether the report came in the round that just closed.
  bool fresh = false;
  std::string name;
};

// Where the last step left the run. With the reports, it is the method's whole state.
struct Iterate {
  // y; with a coupling, lambda.
  Vector consensus;
  // The RelativeDistance that the step covered.
  double step_size = std::numeric_limits<double>::infinity();
  // The multiple of the proximal floor that a guard added to every curvature. A damped step is no
  // evidence of convergence.
  double damping = 0;
  // The growth guard: the least damping that it asks for, and a fading maximum of the steps.
  double caution = 0;
  double recent_step = 0;
  // With StepTerms::may_run_off: the rank of the last summed Hessian, and its sum over all steps. A
  // direction that is flat in the first but not in the second is one in which the estimate tends to
  // infinity.
  Index rank = 0;
  std::optional<Curvature> all_hessians;
  // How far the consensus has leapt past the step's end, to which the duals belong; or empty.
  Vector leap;
  // If the step is a quadratic programme with a coupling: its solution, agent after agent.
  Vector targets;
};

// What the coordinator's step must know of the problem, besides the reports.
struct StepTerms {
  // Weights of a penalty sum(l1_j |y_j|), or empty.
  Vector l1;
  // Added to the right side of a coupling with one row.
  double demand = 0;
  // Whether the objective may fall for ever along some direction, as a likelihood does when a
  // level has no events.
  bool may_run_off = false;
};

// The coordinator's side of an algorithm. Sums run in the order of the agents.
class Method {
 public:
  virtual ~Method() = default;

  virtual void Step(const std::vector<AgentState>& agents, const StepTerms& terms) = 0;
  // Continues from an iterate that Step made from these agents. False if it cannot be one.
  virtual bool Restore(Iterate iterate, const std::vector<AgentState>& agents) = 0;

  // What to ask of an agent after the last step.
  virtual LocalProblem SubproblemFor(const AgentState& agent) const = 0;
  // Where the last step wants an agent's point to be.
  virtual Vector Target(const AgentState& agent) const = 0;

  // Drops what was learnt from the history of the reports, when one of them is withdrawn.
  void Forget() { iterate_ = {.consensus = iterate_.consensus}; }
  const Iterate& iterate() const { return iterate_; }

 protected:
  Iterate iterate_;
};

std::unique_ptr<Method> MakeMethod(const v1::Setup& setup);

// The parts, concatenated.
Vector Joined(const std::vector<Vector>& parts);

bool AllReported(const std::vector<AgentState>& agents);
// The profile of each AgentState or SiteProfile.
template <typename Holder>
std::vector<const v1::Profile*> ProfilesOf(const std::vector<Holder>& holders) {
  std::vector<const v1::Profile*> profiles;
  profiles.reserve(holders.size());
  for (const Holder& holder : holders) profiles.push_back(holder.profile);
  return profiles;
}
// The reports of those agents that have one.
std::vector<const Report*> ReportsOf(const std::vector<AgentState>& agents);
Curvature SumCurvatures(const std::vector<const Report*>& reports);

}  // namespace flexaladin::server
