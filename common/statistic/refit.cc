#include "common/statistic/refit.h"

#include <algorithm>
#include <cmath>

#include "common/statistic/common_baseline.h"
#include "common/statistic/risk_set_sums.h"
#include "common/util/status.h"

namespace flexaladin {

namespace {

// A sum's Hessians are needed only for their steps, which are far smaller.
Reduction StepsOf(const std::vector<const Refit*>& batch, Index n) {
  const Index count = std::ssize(batch);
  const auto reduction = [=](const Arrays& totals) {
    Arrays steps = {{"loss", totals.at("loss")},
                    {"gradient", totals.at("gradient")},
                    {"move", Vector(count * n)},
                    {"rank", Vector(count)},
                    {"convex", Vector(count)}};
    for (Index k = 0; k < count; ++k) {
      const NewtonStep step = MakeNewtonStep(steps["loss"][k], steps["gradient"].segment(k * n, n),
                                             Unpack(totals.at("hessian"), n, k), batch[k]->free);
      steps["loss"][k] = step.loss;
      steps["move"].segment(k * n, n) = step.move;
      steps["rank"][k] = step.rank;
      steps["convex"][k] = step.convex ? 1 : 0;
    }
    return steps;
  };
  return {{{"loss", count},
           {"gradient", count * n},
           {"move", count * n},
           {"rank", count},
           {"convex", count}},
          reduction};
}

}  // namespace

size_t MostPointsInSum(Index numbers, const FittedModel& model) {
  // The most numbers in one answer, and in those of all sites, which the coordinator holds at once.
  constexpr Index kMostNumbers = 400'000;
  constexpr Index kMostOverSites = 10'000'000;
  const Index room = std::min(kMostNumbers, kMostOverSites / std::ssize(model.sites));
  return static_cast<size_t>(std::max<Index>(1, room / numbers));
}

absl::StatusOr<std::vector<Arrays>> SumAtEach(const SumQuery& query, const FittedModel& model,
                                              const SumOverSites& sum_over_sites) {
  std::vector<Arrays> answers;
  while (answers.size() < query.points.size()) {
    const size_t first = answers.size();
    const size_t most =
        MostPointsInSum(std::max(NumbersIn(query.lengths), query.points[first].size()), model);
    SumQuery batch{.part = query.part, .progress = query.progress};
    for (size_t k = first; k < std::min(first + most, query.points.size()); ++k) {
      batch.points.push_back(query.points[k]);
      if (!query.without.empty()) batch.without.push_back(query.without[k]);
      for (const auto& [array, length] : query.lengths) batch.lengths[array] += length;
    }
    // However many sums they take, the points are one step of the estimate.
    if (first > 0) batch.progress.reset();
    ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(batch));
    for (Index k = 0; k < std::ssize(batch.points); ++k) {
      Arrays& own = answers.emplace_back();
      for (const auto& [array, length] : query.lengths)
        own[array] = totals.at(array).segment(k * length, length);
    }
  }
  return answers;
}

absl::Status RunSearches(const SumQuery& pattern, const std::function<void(size_t, SumQuery*)>& ask,
                         const std::function<NewtonStep(size_t, const Arrays&)>& step,
                         const FittedModel& model, const SumOverSites& sum_over_sites,
                         std::vector<NewtonSearch>* searches) {
  for (SumQuery query = pattern;; query.points.clear(), query.without.clear()) {
    std::vector<size_t> open;
    for (size_t k = 0; k < searches->size(); ++k) {
      if (!(*searches)[k].done()) ask(open.emplace_back(k), &query);
    }
    if (open.empty()) return absl::OkStatus();
    ASSIGN_OR_RETURN(const std::vector<Arrays> answers, SumAtEach(query, model, sum_over_sites));
    for (size_t k = 0; k < open.size(); ++k)
      (*searches)[open[k]].Advance(step(open[k], answers[k]));
    const NewtonSearch& shown = (*searches)[open[0]];
    const double unit = model.design->outcome_scale();
    if (query.progress)
      query.progress = {shown.loss() * unit * unit / model.weight, shown.distance()};
  }
}

absl::StatusOr<Arrays> ComputeDerivatives(const SiteModel& site, const Vector& point) {
  if (site.task->common_baseline()) return SumRiskSets(site, point);
  RETURN_IF_ERROR(CheckPoint(site, point));
  Vector gradient = Vector::Zero(point.size());
  const double loss = site.likelihood->Evaluate(point, &gradient);
  return Arrays{{"loss", Single(loss)},
                {"gradient", gradient},
                {"hessian", site.likelihood->Hessian(point).value().values()}};
}

absl::StatusOr<std::vector<NewtonSearch>> RunRefits(const std::vector<Refit>& refits,
                                                    const FittedModel& model,
                                                    const SumOverSites& sum_over_sites,
                                                    bool as_rounds) {
  if (model.task->common_baseline()) return RefitCommonBaseline(refits, model, sum_over_sites);
  const Index n = model.null_point.size() + ScaleCount(*model.task);
  const size_t most = MostPointsInSum(1 + n + PackedLength(n), model);
  std::vector<NewtonSearch> searches;
  searches.reserve(refits.size());
  for (const Refit& refit : refits)
    searches.emplace_back(refit.start,
                          NewtonSearch::Options{SpreadsOf(*model.task, n), model.weight});
  SumQuery::Progress progress{NAN, NAN};
  while (true) {
    std::vector<const Refit*> batch;
    SumQuery query{.part = "derivatives"};
    for (size_t k = 0; k < refits.size() && batch.size() < most; ++k) {
      if (searches[k].done()) continue;
      batch.push_back(&refits[k]);
      query.points.push_back(searches[k].point());
      query.without.push_back(refits[k].without);
    }
    if (batch.empty()) return searches;
    const Index count = std::ssize(batch);
    query.lengths = {
        {"loss", count}, {"gradient", count * n}, {"hessian", count * PackedLength(n)}};
    if (as_rounds) query.progress = progress;
    query.reduction = StepsOf(batch, n);

    ASSIGN_OR_RETURN(const Arrays steps, sum_over_sites(query));
    for (Index k = 0; k < count; ++k) {
      searches[batch[k] - refits.data()].Advance(
          {steps.at("loss")[k], steps.at("gradient").segment(k * n, n),
           steps.at("move").segment(k * n, n), steps.at("rank")[k], steps.at("convex")[k] != 0});
    }
    if (as_rounds && !searches[0].done())
      progress = {-model.LogLikelihood(searches[0].loss()) / model.weight, searches[0].distance()};
  }
}

DeclaredArrays DerivativeArrays(const v1::TableTask& task) {
  return task.common_baseline() ? RiskSetArrays()
                                : DeclaredArrays{{"loss"}, {"gradient"}, {"hessian"}};
}

}  // namespace flexaladin
