#include "server/nonlinear/nonlinear_solve.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "server/nonlinear/answer_check.h"

namespace flexaladin::server {

using v1::NonlinearRequest;

NonlinearSolve::NonlinearSolve(const Linking* linking, double tolerance, v1::NonlinearState* state)
    : linking_(linking),
      tolerance_(tolerance),
      state_(state),
      fresh_(linking->sites()),
      conclusions_(linking->sites()) {
  const bool resumes = std::ranges::all_of(state->sites(), &v1::NonlinearState::Site::has_report);
  if (resumes) Measure();
  Ask(resumes ? NonlinearRequest::ACTION_REPORT : NonlinearRequest::ACTION_START);
}

void NonlinearSolve::Ask(Action action) {
  action_ = action;
  state_->set_stage(state_->stage() + 1);
  answered_.assign(linking_->sites(), false);
  searches_.assign(linking_->sites(), std::nullopt);
}

void NonlinearSolve::Start(bool from_initial_point) {
  from_initial_point_ = from_initial_point;
  step_ = {};
  unshifted_steps_ = 0;
  monitor_ = {};
  merit_search_ = {};
  settled_rounds_ = failed_searches_ = 0;
  Ask(NonlinearRequest::ACTION_START);
}

bool NonlinearSolve::waits_for_all() const {
  return action_ != NonlinearRequest::ACTION_STEP || safeguarded();
}

double NonlinearSolve::ObjectiveWeight() const {
  return state_->safeguard().seeks_feasibility() ? 0 : state_->objective_weight();
}

// Low enough for the gap to meet the tolerance. A lower one would only spoil the conditioning.
double NonlinearSolve::LeastBarrier() const {
  constexpr double kShareOfTolerance = 0.3;
  constexpr double kBeforeReports = 1e-11;
  if (!latest_) return kBeforeReports;
  return std::max(1e-30, kShareOfTolerance * tolerance_ * latest_->kkt.objective_scale /
                             (1 + latest_->kkt.slacks));
}

// A site that runs ahead of the others, as when their answers are lost, would get stuck at its
// boundary. So its next barrier is at least a share of the sites' mean.
double NonlinearSolve::BarrierInStep() const {
  constexpr double kShareOfMean = 0.1;
  return std::min(1.0, kShareOfMean * latest_->kkt.mean_barrier);
}

void NonlinearSolve::FillRequest(int site, NonlinearRequest* request) const {
  const v1::NonlinearState::Site& own = state_->sites(site);
  request->set_action(action_);
  request->set_stage(state_->stage());
  request->set_objective_weight(ObjectiveWeight());
  request->set_least_barrier(std::max(LeastBarrier(), waits_for_all() ? 0 : BarrierInStep()));
  EncodeVector(linking_->units()(linking_->places(site)), request->mutable_units());
  if (best_) request->set_best_iterate(best_->iterates[site]);
  if (safeguarded()) {
    NonlinearRequest::Safeguard* const safeguard = request->mutable_safeguard();
    safeguard->set_penalty(state_->safeguard().penalty());
    safeguard->set_barrier(state_->safeguard().barrier());
    safeguard->set_step_length(step_length_);
    EncodeVector(View(state_->safeguard().consensus())(linking_->places(site)),
                 safeguard->mutable_consensus());
  }
  if (action_ == NonlinearRequest::ACTION_START) {
    if (!from_initial_point_) request->set_iterate(own.iterate());
    return;
  }
  request->set_iterate(own.iterate());
  *request->mutable_recovery()->mutable_values() = own.report().values();
  *request->mutable_recovery()->mutable_multipliers() = own.report().multipliers();
  request->mutable_recovery()->set_barrier(own.report().barrier());
  if (action_ == NonlinearRequest::ACTION_STEP || action_ == NonlinearRequest::ACTION_SEARCH)
    EncodeVector(step_.displacements[site], request->mutable_displacement());
}

absl::StatusOr<bool> NonlinearSolve::Take(int site, uint64_t id,
                                          const v1::NonlinearAnswer& answer) {
  if (answer.stage() != state_->stage() || !Asks(site) || termination_) return false;
  if (action_ == NonlinearRequest::ACTION_SEARCH && !answer.has_report()) {
    RETURN_IF_ERROR(CheckSearch(answer.search()));
  } else {
    RETURN_IF_ERROR(CheckCondensedReport(answer.report(), std::ssize(linking_->places(site))));
    RETURN_IF_ERROR(CheckConclusion(answer.conclusion()));
  }
  fresh_[site] = {id, answer};
  return true;
}

absl::Status NonlinearSolve::CloseRound() {
  std::vector<bool> is_new(linking_->sites());
  bool anyone_stuck = false;
  for (int site = 0; site < linking_->sites(); ++site) {
    if (!fresh_[site]) continue;
    auto [id, answer] = std::exchange(fresh_[site], std::nullopt).value();
    answered_[site] = is_new[site] = true;
    if (!answer.has_report()) {
      searches_[site] = answer.search();
      continue;
    }
    anyone_stuck |= answer.report().stuck();
    if (answer.report().recovered()) {
      // The site has lost its best iterate too, and its merit function has another history.
      best_is_void_ = true;
      merit_search_ = {};
    }
    state_->mutable_sites(site)->set_iterate(id);
    state_->mutable_sites(site)->mutable_report()->Swap(answer.mutable_report());
    conclusions_[site].Swap(answer.mutable_conclusion());
  }
  if (std::ranges::count(is_new, true) == 0) return absl::OkStatus();
  if (anyone_stuck && safeguarded()) ++failed_searches_;
  if (waits_for_all() && std::ranges::count(answered_, false) > 0) return absl::OkStatus();
  if (std::ranges::all_of(searches_, [](const auto& each) { return each.has_value(); })) {
    OnSearches();
    return absl::OkStatus();
  }
  Measure();
  if (state_->start().empty()) EncodeVector(latest_->kkt.consensus, state_->mutable_start());
  if (action_ == NonlinearRequest::ACTION_CONCLUDE) {
    const uint32_t stage = state_->stage();
    OnConclusions();
    if (termination_ || state_->stage() != stage) return absl::OkStatus();
  }
  if (!safeguarded() && latest_->kkt.residual() > tolerance_ &&
      (anyone_stuck || monitor_.HasStalled(latest_->kkt, is_new))) {
    BeginSafeguard(kFirstPenalty, /*seeks_feasibility=*/false, /*from_initial_point=*/true);
    return absl::OkStatus();
  }
  return OnReports();
}

CondensedReports NonlinearSolve::Reports() const {
  CondensedReports reports;
  for (const v1::NonlinearState::Site& site : state_->sites()) reports.push_back(&site.report());
  return reports;
}

void NonlinearSolve::Measure() {
  latest_ = {{}, MeasurePooledKkt(*linking_, Reports(), ObjectiveWeight()), ObjectiveWeight()};
  for (const v1::NonlinearState::Site& site : state_->sites())
    latest_->iterates.push_back(site.iterate());
  const auto rank = [](const PooledKkt& kkt) { return std::pair(kkt.residual(), kkt.objective); };
  if (std::exchange(best_is_void_, false) || !best_ ||
      (ObjectiveWeight() > 0 && rank(latest_->kkt) < rank(best_->kkt)))
    best_ = latest_;
}

// A weight can be huge because the start was flat, so a low weighted objective alone shows nothing.
bool NonlinearSolve::IsUnbounded() const {
  constexpr double kRunOff = 1e13;
  const PooledKkt& kkt = latest_->kkt;
  return ObjectiveWeight() * kkt.objective < -1e-3 * kRunOff &&
         (kkt.growth > kRunOff ||
          std::min(1.0, ObjectiveWeight()) * kkt.objective < -1e3 * kRunOff);
}

bool NonlinearSolve::has_wrong_derivatives() const {
  return std::ranges::any_of(
      conclusions_, [](const v1::Conclusion& each) { return !each.wrong_derivatives().empty(); });
}

// Once the weighted objective is tiny, rounding keeps its gradient from vanishing though all else
// has settled. The sites' conclusions then show whether it needs a new weight.
bool NonlinearSolve::MayHaveFlattened() {
  constexpr int kSettledRounds = 8;
  const bool settled = std::max(latest_->kkt.infeasibility(), latest_->kkt.gap) <= tolerance_;
  return settled && ++settled_rounds_ == kSettledRounds;
}

absl::Status NonlinearSolve::OnReports() {
  constexpr int kMostFailedSearches = 5;
  constexpr int kMostSearchesAtBarrier = 100;
  const PooledKkt& kkt = latest_->kkt;
  if (state_->safeguard().seeks_feasibility()) {
    if (kkt.infeasibility() <= tolerance_) {
      RaisePenalty(/*from_initial_point=*/false);
      return absl::OkStatus();
    }
  } else if (kkt.residual() <= tolerance_ || MayHaveFlattened()) {
    // The step is not taken, but its factorisation shows the curvature.
    RETURN_IF_ERROR(FindStep().status());
    Ask(NonlinearRequest::ACTION_CONCLUDE);
    return absl::OkStatus();
  } else if (IsUnbounded() && kkt.infeasibility() <= std::max(tolerance_, 1e-12 * kkt.growth)) {
    best_ = latest_;
    termination_ = Termination::kUnbounded;
    return absl::OkStatus();
  } else if (IsUnbounded() && safeguarded()) {
    RaisePenalty(/*from_initial_point=*/true);
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(const bool has_step, FindStep());
  if (!safeguarded()) {
    if (!has_step) {
      BeginSafeguard(kFirstPenalty, /*seeks_feasibility=*/false, /*from_initial_point=*/true);
    } else if (action_ != NonlinearRequest::ACTION_STEP) {
      Ask(NonlinearRequest::ACTION_STEP);
    }
  } else if (has_step && failed_searches_ < kMostFailedSearches &&
             merit_search_.searches() < kMostSearchesAtBarrier) {
    Ask(NonlinearRequest::ACTION_SEARCH);
  } else if (ObjectiveWeight() > 0 && state_->safeguard().penalty() == kFirstPenalty &&
             kkt.infeasibility() > tolerance_) {
    BeginSafeguard(kFirstPenalty, /*seeks_feasibility=*/true, /*from_initial_point=*/true);
  } else if (ObjectiveWeight() > 0 && state_->restarts() == 0) {
    // A line search creeps along a curved constraint, where full steps from here may succeed.
    state_->set_restarts(1);
    state_->clear_safeguard();
    Start(/*from_initial_point=*/false);
  } else {
    termination_ = Termination::kStalled;
  }
  return absl::OkStatus();
}

absl::StatusOr<bool> NonlinearSolve::FindStep() {
  const Vector consensus =
      safeguarded() ? Vector(View(state_->safeguard().consensus())) : latest_->kkt.consensus;
  absl::StatusOr<ConsensusStep> step =
      StepConsensus(*linking_, Reports(), consensus, safeguarded(), step_.shift);
  if (absl::IsOutOfRange(step.status())) return false;
  ASSIGN_OR_RETURN(step_, std::move(step));
  // Less may be all that a flat direction needs, which is no fault.
  constexpr double kNegativeCurvature = 1e-3;
  unshifted_steps_ = (unshifted_steps_ << 1 | unsigned{Shift() <= kNegativeCurvature}) & 0b1111;
  return true;
}

void NonlinearSolve::OnConclusions() {
  // Beyond this, the tolerances have been those of an objective that was far steeper at its start.
  constexpr double kMostFlattening = 1e3;
  constexpr uint32_t kMostRestarts = 8;
  if (has_wrong_derivatives()) {
    termination_ = Termination::kStalled;
    return;
  }
  if (state_->safeguard().seeks_feasibility()) {
    if (std::ranges::any_of(Reports(), &v1::CondensedReport::recovered)) return;
    best_ = latest_;
    termination_ = Termination::kInfeasible;
    return;
  }
  const double size =
      std::ranges::max(conclusions_, {}, &v1::Conclusion::objective_size).objective_size();
  const bool flattened = size * ObjectiveWeight() * kMostFlattening < 1 && size > 1 / kMaxMagnitude;
  const bool stationary = latest_->kkt.residual() <= tolerance_;
  // A start from an iterate moves it a little, and so off a saddle point.
  if (!(flattened || (stationary && may_be_at_saddle())) || state_->restarts() >= kMostRestarts) {
    if (!stationary) return;
    best_ = latest_;
    termination_ = Termination::kConverged;
    return;
  }
  // Residuals under different weights cannot be compared.
  best_is_void_ = flattened;
  state_->set_restarts(state_->restarts() + 1);
  if (flattened) state_->set_objective_weight(1 / size);
  state_->clear_safeguard();
  Start(/*from_initial_point=*/false);
}

}  // namespace flexaladin::server
