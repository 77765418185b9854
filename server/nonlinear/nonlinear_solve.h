#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "flexaladin/v1/checkpoint.pb.h"
#include "server/algorithm/termination.h"
#include "server/nonlinear/step_guards.h"

namespace flexaladin::server {

// One iterate of each site, and how good they are together.
struct PooledIterate {
  std::vector<uint64_t> iterates;
  PooledKkt kkt;
  double objective_weight = 1;
};

// The coordinator's side of nonlinear.proto, for one problem. It knows no roster and no clock.
// docs/reference/interior-point.md gives the method.
//
// At first each site takes step lengths of its own, and a lost answer leaves its last report
// standing. If that stalls, the safeguard solves the elastic problem with a line search, for which
// every site must answer every request. Sites are numbered in order of name.
class NonlinearSolve {
 public:
  // Borrows the linking and the state, which a checkpoint saves. The state has an entry for each
  // site and a weight. If it has reports, the solve goes on from those.
  NonlinearSolve(const Linking* linking, double tolerance, v1::NonlinearState* state);

  // Whether the next round has a request for this site.
  bool Asks(int site) const { return !waits_for_all() || !answered_[site]; }
  // Whether the solve can go on only once every site has answered that request.
  bool waits_for_all() const;
  void FillRequest(int site, v1::NonlinearRequest* request) const;
  // Checks an answer, and keeps it until the round closes. False if it came too late to count.
  absl::StatusOr<bool> Take(int site, uint64_t id, const v1::NonlinearAnswer& answer);
  bool HasAnswerFrom(int site) const { return fresh_[site].has_value(); }
  absl::Status CloseRound();

  // Set once the solve has ended.
  const std::optional<Termination>& termination() const { return termination_; }
  // The standing iterates, and those to give as the solution. Both are absent until every site has
  // reported.
  const std::optional<PooledIterate>& latest() const { return latest_; }
  const std::optional<PooledIterate>& best() const { return best_; }
  // What each site added to its last report, if the solve converged or was infeasible.
  const std::vector<v1::Conclusion>& conclusions() const { return conclusions_; }
  bool has_wrong_derivatives() const;
  bool safeguarded() const { return state_->has_safeguard(); }
  // Whether the next round moves no iterate.
  bool only_evaluates() const {
    return action_ != v1::NonlinearRequest::ACTION_START &&
           action_ != v1::NonlinearRequest::ACTION_STEP;
  }
  // Whether the last few steps all met negative curvature. One alone may have met only rounding.
  bool may_be_at_saddle() const { return unshifted_steps_ == 0; }
  // The id of a site's best iterate or, until all have reported, of its own last; or else 0.
  uint64_t SolutionOf(int site) const {
    return best_ ? best_->iterates[site] : state_->sites(site).iterate();
  }

 private:
  using Action = v1::NonlinearRequest::Action;
  struct FreshAnswer {
    uint64_t id;
    v1::NonlinearAnswer answer;
  };

  // The weighted objective has a gradient of at most 1 at the start, so multipliers are mostly
  // less.
  static constexpr double kFirstPenalty = 10;

  // Begins a stage, in which earlier answers no longer count.
  void Ask(Action action);
  void Start(bool from_initial_point);
  double ObjectiveWeight() const;
  double LeastBarrier() const;
  double BarrierInStep() const;
  CondensedReports Reports() const;
  void Measure();
  bool IsUnbounded() const;
  bool MayHaveFlattened();
  // The largest shift that the last step needed, at a site or here.
  double Shift() const { return std::max(step_.shift, latest_->kkt.shift); }

  absl::Status OnReports();
  // False if there is no finite step.
  absl::StatusOr<bool> FindStep();
  void OnConclusions();
  void OnSearches();
  void BeginSafeguard(double penalty, bool seeks_feasibility, bool from_initial_point);
  // Call this at the centre of a barrier problem. False if it has moved on to another problem.
  bool LowerBarrier();
  void RaisePenalty(bool from_initial_point);

  const Linking* linking_;
  double tolerance_;
  v1::NonlinearState* state_;

  Action action_ = v1::NonlinearRequest::ACTION_START;
  bool from_initial_point_ = true;
  // By site: whether it has answered in this stage, and its answer in the open round.
  std::vector<bool> answered_;
  std::vector<std::optional<FreshAnswer>> fresh_;
  std::vector<std::optional<v1::Search>> searches_;
  std::vector<v1::Conclusion> conclusions_;

  ConsensusStep step_;
  double step_length_ = 0;
  int settled_rounds_ = 0;
  StallMonitor monitor_;
  MeritSearch merit_search_;
  // For each of the last four steps, one bit that says whether it needed no shift to speak of.
  unsigned unshifted_steps_ = 0;
  // Searches in a row that found no step.
  int failed_searches_ = 0;
  std::optional<PooledIterate> latest_;
  std::optional<PooledIterate> best_;
  bool best_is_void_ = false;
  std::optional<Termination> termination_;
};

}  // namespace flexaladin::server
