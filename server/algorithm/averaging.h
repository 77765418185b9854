#pragma once

#include <utility>

#include "server/algorithm/method.h"

namespace flexaladin::server {

// FedAvg: the mean of the points that arrived in this round, weighted by the sites' rows.
class Averaging final : public Method {
 public:
  explicit Averaging(Vector start) { iterate_.consensus = std::move(start); }

  void Step(const std::vector<AgentState>& agents, const StepTerms& /*terms*/) override {
    Vector sum = Vector::Zero(iterate_.consensus.size());
    double total = 0;
    for (const AgentState& agent : agents) {
      if (!agent.fresh) continue;
      const double weight = agent.profile->has_table() ? agent.profile->table().rows() : 1;
      sum += weight * agent.report->point;
      total += weight;
    }
    if (total > 0) iterate_.consensus = sum / total;
  }

  bool Restore(Iterate iterate, const std::vector<AgentState>& /*agents*/) override {
    if (iterate.consensus.size() != iterate_.consensus.size()) return false;
    iterate_ = std::move(iterate);
    return true;
  }

  LocalProblem SubproblemFor(const AgentState& /*agent*/) const override {
    return {iterate_.consensus, Vector::Zero(iterate_.consensus.size())};
  }

  Vector Target(const AgentState& /*agent*/) const override { return iterate_.consensus; }
};

}  // namespace flexaladin::server
