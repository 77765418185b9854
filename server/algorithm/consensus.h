#pragma once

#include <optional>
#include <vector>

#include "server/algorithm/constraints.h"
#include "server/algorithm/method.h"
#include "server/algorithm/separation.h"

namespace flexaladin::server {

// The step of FC-ALADIN and its variants, and of consensus ADMM. docs/reference/algorithms.md has
// the equations.
class Consensus final : public Method {
 public:
  Consensus(Vector start, v1::Plan plan);

  // Minimises the sum of the reports' models, plus the L1 penalty or within the bounds. Where they
  // leave a direction free, the consensus does not move in it. A step that is not finite, that
  // leaves the duals out of balance, or that lands far beyond every agent's point is damped.
  void Step(const std::vector<AgentState>& agents, const StepTerms& terms) override;
  bool Restore(Iterate iterate, const std::vector<AgentState>& agents) override;

  LocalProblem SubproblemFor(const AgentState& agent) const override;
  Vector Target(const AgentState& /*agent*/) const override { return iterate_.consensus; }

  // The QP's multiplier lambda_i for one of the last step's reports. Over all of them these sum to
  // zero, or to the L1 penalty's subgradient, or to the push of the bounds.
  Vector Dual(const Report& report) const;

 private:
  using Reports = std::vector<const Report*>;

  // Steps from `from` with the iterate's damping, and says whether the step can be trusted.
  bool TryStep(const Vector& from, const Curvature& sum, const Reports& reports, const Vector& l1);
  bool DualsBalance(const Reports& reports, const Vector& l1) const;
  bool WithinReach(const Reports& reports) const;
  void WatchGrowth(const Vector& step);
  // Call this before a step that may be extrapolated. False if the run must go back instead.
  bool PrepareToRunOff(const Reports& reports, const Curvature& sum);
  void Leap(const Vector& from, const Reports& reports, const Curvature& sum);

  Vector start_;
  v1::Plan plan_;
  Vector floor_;
  // The sites' bounds, if the step is a quadratic programme.
  std::optional<Constraints> bounds_;
  SeparationExtrapolator run_off_;
  size_t sites_at_last_step_ = 0;
  bool retreating_ = false;
};

}  // namespace flexaladin::server
