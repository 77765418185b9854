// The two guards on the interior-point method's steps.
#pragma once

#include <cmath>
#include <deque>
#include <optional>
#include <vector>

#include "server/nonlinear/pooled_kkt.h"

namespace flexaladin::server {

// Tells when the sites' own step lengths have stopped making progress.
class StallMonitor {
 public:
  // Call this after each round. `answered` says for each site whether its report is new.
  bool HasStalled(const PooledKkt& kkt, const std::vector<bool>& answered);

 private:
  // A sweep is over once every site has answered in it.
  std::vector<bool> swept_;
  int idle_sweeps_ = 0;
  double least_residual_ = INFINITY;
  double least_infeasibility_ = INFINITY;
  double least_objective_ = INFINITY;
};

// The nonmonotone Armijo rule of Grippo, Lampariello and Lucidi (1986), on the sum of the sites'
// merit functions. Curved constraints make a good step look bad at first, and comparing it with the
// worst of the last few iterates lets it pass.
class MeritSearch {
 public:
  // The longest trial step that the rule accepts, if any. It may raise the merit by `allowance`
  // more.
  std::optional<double> Choose(const v1::Search& total, double allowance);
  // Call this when the merit function changes.
  void Reset() { merits_.clear(); }

 private:
  std::deque<double> merits_;
};

}  // namespace flexaladin::server
