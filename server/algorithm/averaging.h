#pragma once

#include <utility>

#include "server/algorithm/method.h"

namespace flexaladin {

// FedAvg: the mean of the points that arrived in this round, weighted by the sites' rows.
class Averaging final : public Method {
 public:
  explicit Averaging(Vector start) { iterate_.consensus = std::move(start); }

  void Step(const std::vector<Party>& parties, const StepTerms& /*terms*/) override {
    Vector sum = Vector::Zero(iterate_.consensus.size());
    double total = 0;
    for (const Party& party : parties) {
      if (!party.fresh) continue;
      const double weight = party.profile->has_table() ? party.profile->table().rows() : 1;
      sum += weight * party.report->point;
      total += weight;
    }
    if (total > 0) iterate_.consensus = sum / total;
  }

  bool Restore(Iterate iterate, const std::vector<Party>& /*parties*/) override {
    if (iterate.consensus.size() != iterate_.consensus.size()) return false;
    iterate_ = std::move(iterate);
    return true;
  }

  LocalProblem Pose(const Party& /*party*/) const override {
    return {iterate_.consensus, Vector::Zero(iterate_.consensus.size())};
  }

  Vector Target(const Party& /*party*/) const override { return iterate_.consensus; }
};

}  // namespace flexaladin
