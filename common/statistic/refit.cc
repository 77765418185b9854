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

}  // namespace flexaladin
