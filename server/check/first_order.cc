#include "server/check/first_order.h"

#include <cmath>

namespace flexaladin {
namespace {

// 0 where both are. A part far smaller than the largest inherits that one's rounding.
Vector SharesOf(const Vector& parts, const Vector& wholes) {
  constexpr double kSmallestWhole = 1e-9;
  const Vector floored = wholes.cwiseMax(kSmallestWhole * wholes.maxCoeff());
  return (parts.array() != 0).select(parts.cwiseAbs().cwiseQuotient(floored), 0);
}

}  // namespace

Imbalance MeasureImbalance(const std::vector<Evaluated>& sites,
                           const std::vector<const Report*>& subgradients, const PooledModel& model,
                           const Constraints& constraints, const Vector& multipliers,
                           const Vector& start, const Watch& watch) {
  const bool coupled = constraints.rows.rows() > 0;
  Vector sum = constraints.rows.transpose() * multipliers;
  // The first slopes count, for a parameter in which every site's gradient tends to 0. After a poor
  // start they are far too large, so they count in full only once the method can do no better.
  const double of_first_slopes = watch.AgreesToRounding() ? 1 : 1e-4;
  Vector terms = of_first_slopes * watch.first_slopes() +
                 constraints.rows.cwiseAbs().transpose() * multipliers.cwiseAbs();
  double off_tangents = 0;
  double along_tangents = 0;
  Index first = 0;
  for (size_t i = 0; i < sites.size(); ++i) {
    const Report* const report = subgradients[i];
    const Vector& gradient = report != nullptr ? report->gradient : sites[i].gradient;
    sum.segment(first, gradient.size()) += gradient;
    terms.segment(first, gradient.size()) +=
        report != nullptr ? Vector(gradient.cwiseAbs()) : sites[i].Slopes();
    if (report != nullptr) {
      off_tangents +=
          std::abs(sites[i].value - report->value - gradient.dot(sites[i].point - report->point));
      along_tangents += gradient.cwiseAbs().dot(sites[i].point.cwiseAbs());
    }
    if (coupled) first += gradient.size();
  }
  Imbalance worst;
  worst.share = SharesOf(sum, terms).maxCoeff(&worst.parameter);
  const auto consider = [&](double share) {
    if (share > worst.share) worst = {share, -1};
  };
  if (off_tangents > 0) consider(off_tangents / (model.size + watch.first_size() + along_tangents));
  if (coupled) {
    const Vector sizes = model.point.cwiseAbs().cwiseMax(start.cwiseAbs());
    consider(SharesOf(constraints.Unmet(model.point), constraints.RowSizes(sizes)).maxCoeff());
  }
  return worst;
}

}  // namespace flexaladin
