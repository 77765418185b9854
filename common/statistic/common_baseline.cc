#include "common/statistic/common_baseline.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "common/job/table_task.h"
#include "common/job/time_steps.h"
#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/statistic/risk_set_sums.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// Fine and Gray's weights come from Kaplan and Meier's estimate for censoring, which in each step
// follows the events.
StepLayout LayoutOf(const Vector& counts, const v1::TableTask& task) {
  StepLayout layout{.steps = counts.size() / kCellKinds, .efron = !task.breslow_ties()};
  if (!MayHaveCompetingRisks(task)) return layout;
  layout.uncensored = Vector::Ones(layout.steps);
  double later = counts.sum();
  for (Index t = 0; t + 1 < layout.steps; ++t) {
    later -= counts(Eigen::seqN(t, Index{kCellKinds}, layout.steps)).sum();
    layout.uncensored[t + 1] =
        layout.uncensored[t] * later / (later + counts[layout.Cell(kCensoredCell, t)]);
  }
  return layout;
}

// Newton's method for one fit, with the hazards that its next sum is to be asked with.
class PooledSearch {
 public:
  PooledSearch(const Refit* refit, const Vector& counts, const FittedModel& model)
      : refit_(refit),
        layout_(LayoutOf(counts, *model.task)),
        rows_(model.rows),
        search_(refit->start, {.weight = model.weight}),
        asked_at_(refit->start) {
    const Vector events = counts.segment(layout_.Cell(kEventCell, 0), layout_.steps);
    asked_ = PooledRiskSets(layout_, counts.transpose(), events, events).hazards();
  }

  const NewtonSearch& search() const { return search_; }
  // The next three are those of the last sum whose loss was finite.
  const PooledRiskSets& sets() const { return sets_.value(); }
  const Matrix& hessian() const { return hessian_; }
  double loss() const { return loss_; }
  ArrayLengths lengths() const { return RiskSetLengths(refit_->start.size(), layout_.steps); }

  void AddPoint(const Vector& parameters, SumQuery* query) {
    if (sets_) asked_ = sets_->HazardsAfter(parameters - sets_at_);
    asked_at_ = parameters;
    query->points.push_back(RiskSetPoint(parameters, layout_, asked_, Vector::Ones(layout_.steps)));
    query->without.push_back(refit_->without);
    for (const auto& [array, length] : lengths()) query->lengths[array] += length;
  }

  // Takes the answer to AddPoint, which was the query's point `place`.
  absl::StatusOr<NewtonStep> StepFrom(const Arrays& totals, Index place) {
    const ArrayLengths sizes = lengths();
    const auto part = [&](const char* array) -> Vector {
      return totals.at(array).segment(place * sizes.at(array), sizes.at(array));
    };
    const Index n = asked_at_.size();
    const NewtonStep overflow{.loss = NAN, .gradient = Vector::Zero(n), .move = Vector::Zero(n)};
    if (!part("cells").allFinite() || !part("events").allFinite()) return overflow;
    if (!CheckCounts(part("events")).ok() || part("events").sum() > rows_)
      return Failed("a site has sent a count that is impossible");
    PooledRiskSets sets(layout_, part("cells").reshaped(1 + n, Eigen::AutoSize), part("events"),
                        part("event_weights"));
    const double loss = sets.log_risks() - part("event_predictors")[0];
    const Vector gradient =
        sets.ExpectedFeatures(Vector::Ones(layout_.steps)) - part("event_features");
    const Matrix hessian =
        sets.Hessian(Unpack(part("squares"), n), asked_) / sets.ShareOfEvents(asked_);
    NewtonStep step = MakeNewtonStep(loss, gradient, Curvature::Dense(hessian), refit_->free);
    if (!std::isfinite(step.loss)) return overflow;
    // The loss is convex, whatever rounding makes of a direction that has gone flat.
    step.convex = true;
    sets_ = std::move(sets);
    sets_at_ = asked_at_;
    hessian_ = hessian;
    loss_ = loss;
    return step;
  }

  absl::Status Advance(const Arrays& totals, Index place) {
    ASSIGN_OR_RETURN(const NewtonStep step, StepFrom(totals, place));
    search_.Advance(step);
    return absl::OkStatus();
  }

 private:
  const Refit* refit_;
  StepLayout layout_;
  double rows_;
  NewtonSearch search_;
  Hazards asked_;
  Vector asked_at_;
  std::optional<PooledRiskSets> sets_;
  Vector sets_at_;
  Matrix hessian_;
  double loss_ = 0;
};

// Sums over all rows never reach exactly 0 in a direction along which the estimate runs off, as
// Identifiability needs. This removes the curvature that has all but gone since the start.
Matrix WithoutVanished(const Matrix& hessian, const Matrix& at_start) {
  constexpr double kVanished = 1e-5;
  const std::vector<Index> live = IndependentColumns(Curvature::Dense(at_start));
  const Vector roots = at_start.diagonal()(live).cwiseSqrt();
  Matrix scaled =
      roots.cwiseInverse().asDiagonal() * hessian(live, live) * roots.cwiseInverse().asDiagonal();
  Matrix lifted = scaled;
  for (Index k = 0; k < scaled.rows(); ++k) {
    const auto [value, direction] = LeastEigenpair(lifted);
    if (value > kVanished) break;
    const Matrix square = direction.lazyProduct(direction.transpose());
    scaled -= value * square;
    lifted += square;
  }
  const Vector kept = (scaled.diagonal().array() > kVanished).select(roots, 0);
  Matrix flattened = Matrix::Zero(hessian.rows(), hessian.cols());
  flattened(live, live) = kept.asDiagonal() * scaled * kept.asDiagonal();
  return flattened;
}

}  // namespace

absl::StatusOr<Arrays> CommonBaseline::Compute(const SiteModel& site, const std::string& part,
                                               const Vector& point) const {
  return part == "cells" ? CountCells(site, point) : SumRiskSets(site, point);
}

absl::Status CommonBaseline::Run(FittedModel* model, const SumOverSites& sum_over_sites,
                                 v1::Result* result) const {
  // A converged step is far shorter, unless the estimate is running off.
  constexpr double kLongMove = 0.01;
  ASSIGN_OR_RETURN(const CellCounts counts, GatherCellCounts(sum_over_sites));
  const Refit whole{model->null_point, FirstIndices(model->null_point.size())};
  PooledSearch fit(&whole, counts.rows, *model);
  SumQuery::Progress progress{NAN, NAN};
  const auto ask = [&](const Vector& parameters) {
    SumQuery query{.part = "risk_sets", .progress = progress};
    fit.AddPoint(parameters, &query);
    return sum_over_sites(query);
  };
  Matrix at_start;
  while (!fit.search().done()) {
    ASSIGN_OR_RETURN(const Arrays totals, ask(fit.search().point()));
    RETURN_IF_ERROR(fit.Advance(totals, 0));
    if (at_start.size() == 0) at_start = fit.hessian();
    progress = {fit.search().loss() / model->weight, fit.search().distance()};
  }
  const auto no_maximum = [] {
    return Failed(
        "the likelihood has no maximum that could be found: the columns may predict the order of "
        "the events exactly; try a simpler model");
  };
  if (!fit.search().converged()) return no_maximum();

  // One more round confirms the estimate, with hazards that are now exact.
  const Vector estimate = fit.search().end_of_step();
  ASSIGN_OR_RETURN(const Arrays totals, ask(estimate));
  ASSIGN_OR_RETURN(const NewtonStep last, fit.StepFrom(totals, 0));
  if (!std::isfinite(last.loss)) return no_maximum();
  const bool runs_off = progress.residual > kLongMove;
  model->estimate = {estimate, fit.loss()};
  model->by_sums = std::make_shared<const FitBySums>(FitBySums{
      .hessian =
          Curvature::Dense(runs_off ? WithoutVanished(fit.hessian(), at_start) : fit.hessian()),
      .all_hessians = Curvature::Dense(at_start),
      .residual = runs_off ? 0 : last.move.lpNorm<Eigen::Infinity>(),
      .cell_counts = counts.rows,
      .risk_sets = fit.sets()});
  if (counts.merged) {
    result->add_warnings(
        "the fit is approximate: sites with strict rules moved rows to nearby steps of time, so "
        "that no step has only 1 or 2; a longer --time-step needs less of that");
  }
  return absl::OkStatus();
}

absl::StatusOr<CellCounts> GatherCellCounts(const SumOverSites& sum_over_sites) {
  constexpr Index kFirstSteps = 512;
  for (Index steps = kFirstSteps;; steps = std::min(8 * steps, kMostSteps)) {
    ASSIGN_OR_RETURN(
        const Arrays totals,
        sum_over_sites({"cells",
                        {Single(static_cast<double>(steps))},
                        {{"rows", kCellKinds * steps}, {"beyond", 1}, {"merged", 1}}}));
    RETURN_IF_ERROR(CheckCounts(totals.at("rows")));
    if (totals.at("beyond")[0] == 0) {
      const Matrix rows = totals.at("rows").reshaped(steps, Index{kCellKinds});
      while (steps > 1 && !rows.row(steps - 1).any()) --steps;
      return CellCounts{rows.topRows(steps).reshaped(), totals.at("merged")[0] > 0};
    }
    if (steps == kMostSteps)
      return Failed("the follow-up has over ", kMostSteps,
                    " steps, which is the limit; raise --time-step");
  }
}

absl::StatusOr<std::vector<NewtonSearch>> RefitCommonBaseline(const std::vector<Refit>& refits,
                                                              const FittedModel& model,
                                                              const SumOverSites& sum_over_sites) {
  std::vector<PooledSearch> fits;
  fits.reserve(refits.size());
  for (const Refit& refit : refits) fits.emplace_back(&refit, model.by_sums->cell_counts, model);
  while (true) {
    SumQuery query{.part = "risk_sets"};
    std::vector<PooledSearch*> batch;
    for (PooledSearch& fit : fits) {
      if (fit.search().done() || batch.size() == MostPointsInSum(NumbersIn(fit.lengths()), model))
        continue;
      batch.emplace_back(&fit)->AddPoint(fit.search().point(), &query);
    }
    if (batch.empty()) break;
    ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(query));
    for (Index k = 0; k < std::ssize(batch); ++k) RETURN_IF_ERROR(batch[k]->Advance(totals, k));
  }
  std::vector<NewtonSearch> searches;
  searches.reserve(fits.size());
  for (const PooledSearch& fit : fits) searches.push_back(fit.search());
  return searches;
}

}  // namespace flexaladin
