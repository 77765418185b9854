#include "server/nonlinear/step_guards.h"

#include <algorithm>

#include "common/net/nonlinear.h"

namespace flexaladin::server {

bool StallMonitor::HasStalled(const PooledKkt& kkt, const std::vector<bool>& answered) {
  constexpr int kMostIdleSweeps = 25;
  constexpr double kProgress = 0.9;
  // Multipliers run off like this when the constraints cannot be met.
  constexpr double kDivergedGap = 1e8;
  constexpr double kFeasible = 1e-6;
  if (kkt.gap * kkt.objective_scale > kDivergedGap * (1 + kkt.slacks) &&
      least_residual_ < kkt.residual() / kDivergedGap)
    return true;
  swept_.resize(answered.size());
  for (size_t site = 0; site < answered.size(); ++site)
    swept_[site] = swept_[site] || answered[site];
  if (std::ranges::count(swept_, false) > 0) return false;
  swept_.clear();
  const auto falls = [](double now, double below, double* least) {
    if (!(now < below)) return false;
    *least = now;
    return true;
  };
  bool progressed = falls(kkt.residual(), kProgress * least_residual_, &least_residual_);
  if (kkt.infeasibility() > kFeasible) {
    progressed |=
        falls(kkt.infeasibility(), kProgress * least_infeasibility_, &least_infeasibility_);
  } else {
    progressed |=
        falls(kkt.objective, least_objective_ - 1e-3 * std::abs(kkt.objective), &least_objective_);
  }
  idle_sweeps_ = progressed ? 0 : idle_sweeps_ + 1;
  return idle_sweeps_ >= kMostIdleSweeps;
}

std::optional<double> MeritSearch::Choose(const v1::Search& total, double barrier_gap,
                                          double noise) {
  constexpr int kRelaxedSearches = 12;
  constexpr double kArmijoShare = 1e-4;
  const bool relaxed = searches_ < kRelaxedSearches;
  highest_merit_ = std::max(highest_merit_, total.merit());
  const double allowance = 30 * barrier_gap * std::pow(0.7, searches_++);
  const double ceiling = noise + (relaxed ? highest_merit_ + allowance : total.merit());
  std::optional<int> chosen;
  for (int k = 0; k < total.trials_size(); ++k) {
    const double decrease = kArmijoShare * TrialStepLength(k) * std::max(-total.slope(), 0.0);
    if (total.trials(k) > ceiling - decrease) continue;
    if (!chosen || (!relaxed && total.trials(k) < total.trials(*chosen) - noise)) chosen = k;
  }
  return chosen ? std::optional(TrialStepLength(*chosen)) : std::nullopt;
}

}  // namespace flexaladin::server
