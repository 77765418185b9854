// The part of NonlinearSolve that steers the elastic problem: its line search, barrier and penalty.

#include <algorithm>
#include <cmath>

#include "common/net/nonlinear.h"
#include "common/net/wire.h"
#include "server/nonlinear/nonlinear_solve.h"

namespace flexaladin::server {

void NonlinearSolve::BeginSafeguard(double penalty, bool seeks_feasibility,
                                    bool from_initial_point) {
  v1::NonlinearState::Safeguard* const safeguard = state_->mutable_safeguard();
  if (from_initial_point) *safeguard->mutable_consensus() = state_->start();
  safeguard->set_penalty(penalty);
  safeguard->set_barrier(penalty * (from_initial_point ? 1 : 1e-2));
  safeguard->set_seeks_feasibility(seeks_feasibility);
  Start(from_initial_point);
}

void NonlinearSolve::RaisePenalty(bool from_initial_point) {
  constexpr double kRise = 20;
  constexpr double kMostPenalty = 1e9;
  const double penalty = kRise * state_->safeguard().penalty();
  if (penalty > kMostPenalty) {
    termination_ = Termination::kStalled;
  } else {
    BeginSafeguard(penalty, /*seeks_feasibility=*/false, from_initial_point);
  }
}

void NonlinearSolve::OnSearches() {
  constexpr double kNoisePenalties = 1e-12;
  v1::Search total = *searches_.front();
  for (int site = 1; site < linking_->sites(); ++site) {
    const v1::Search& own = *searches_[site];
    total.set_merit(total.merit() + own.merit());
    total.set_slope(total.slope() + own.slope());
    for (int k = 0; k < kTrialSteps; ++k) total.set_trials(k, total.trials(k) + own.trials(k));
  }
  v1::NonlinearState::Safeguard* const safeguard = state_->mutable_safeguard();
  const double slacks = 1 + latest_->kkt.slacks;
  const double noise = kNoisePenalties * (safeguard->penalty() * slacks + std::abs(total.merit()));
  const double barrier_gap = safeguard->barrier() * slacks;
  const std::optional<double> length = merit_search_.Choose(total, barrier_gap, noise);
  failed_searches_ = length ? 0 : failed_searches_ + 1;
  // The slope is minus the square of the Newton decrement, unless a shift has shortened the step.
  const bool centred = std::abs(total.slope()) <= (Shift() > 0 ? 1e-2 : 1) * barrier_gap + noise;
  if (centred && !LowerBarrier()) return;
  step_length_ = length.value_or(0);
  EncodeVector(View(safeguard->consensus()) + step_length_ * step_.change,
               safeguard->mutable_consensus());
  Ask(v1::NonlinearRequest::ACTION_STEP);
}

// At the centre, the total violation is above its least by at most the barrier's duality gap. A
// violation that is far above that gap therefore stays as the barrier goes to 0.
bool NonlinearSolve::LowerBarrier() {
  constexpr double kBarrierCut = 0.2;
  v1::NonlinearState::Safeguard* const safeguard = state_->mutable_safeguard();
  const PooledKkt& kkt = latest_->kkt;
  const double share = safeguard->barrier() / safeguard->penalty();
  const bool violates = kkt.infeasibility() > std::max(tolerance_, 10 * share * (1 + kkt.slacks));
  double least = LeastBarrier();
  if (safeguard->seeks_feasibility()) {
    // Conflicts can be told from the barrier's own residuals only once those are small.
    if (violates && (!may_be_at_saddle() || merit_search_.searches() > 20) &&
        share <= 1e-5 * std::min(1e-2, kkt.infeasibility())) {
      Ask(v1::NonlinearRequest::ACTION_CONCLUDE);
      return false;
    }
    least = 1e-6 * tolerance_;
  } else if (violates) {
    if (safeguard->penalty() > kFirstPenalty) {
      RaisePenalty(/*from_initial_point=*/false);
    } else {
      BeginSafeguard(kFirstPenalty, /*seeks_feasibility=*/true, /*from_initial_point=*/false);
    }
    return false;
  }
  if (safeguard->barrier() <= 2 * least) return true;
  safeguard->set_barrier(std::max(least, kBarrierCut * safeguard->barrier()));
  merit_search_ = {};
  return true;
}

}  // namespace flexaladin::server
