// The two guards on the interior-point method's steps.
#pragma once

#include <cmath>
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

// A line search on the sum of the sites' terms of one merit function. Curved constraints make a
// good step look bad at first (the Maratos effect), so the first few searches take the longest step
// that does not raise the merit by much. Later ones take the best step that meets Armijo's
// condition.
class MeritSearch {
 public:
  // Gives the step length, if there is one. `noise` is the rounding error of a merit.
  std::optional<double> Choose(const v1::Search& total, double barrier_gap, double noise);
  int searches() const { return searches_; }

 private:
  int searches_ = 0;
  double highest_merit_ = -INFINITY;
};

}  // namespace flexaladin::server
