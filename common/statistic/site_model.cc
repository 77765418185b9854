#include "common/statistic/site_model.h"

#include <utility>

#include "common/util/status.h"

namespace flexaladin {

absl::Status CheckPoint(const SiteModel& site, const Vector& point) {
  if (site.likelihood != nullptr && site.likelihood->Dimension() == point.size())
    return absl::OkStatus();
  return Invalid("the sum's point has ", point.size(), " numbers, which the model has not");
}

absl::StatusOr<Index> IndexIn(const Vector& point, Index place, Index count) {
  if (place < point.size() && point[place] >= 0 && point[place] < static_cast<double>(count))
    return static_cast<Index>(point[place]);
  return Invalid("the sum's point names no part of the design");
}

NewtonSearch MinimiseHere(const Likelihood& likelihood, Vector start, std::vector<Index> spreads) {
  const std::vector<Index> all = FirstIndices(start.size());
  NewtonSearch search(std::move(start), {std::move(spreads), /*weight=*/1, /*until_flat=*/true});
  while (!search.done()) {
    Vector gradient = Vector::Zero(likelihood.Dimension());
    const double loss = likelihood.Evaluate(search.point(), &gradient);
    search.Advance(MakeNewtonStep(loss, gradient, likelihood.Hessian(search.point()).value(), all));
  }
  return search;
}

}  // namespace flexaladin
