#include "server/check/directional_check.h"

#include <cmath>

#include "common/util/hash.h"

namespace flexaladin::server {

bool NeedsDirectionalCheck(const SiteProfile& site) {
  return !site.profile->custom().evaluates() && !site.profile->custom().nonsmooth();
}

Vector PerturbedPoint(const SiteEvaluation& from) {
  constexpr double kShare = 1e-3;
  StableHash random;
  Vector perturbed = from.point;
  for (Index j = 0; j < perturbed.size(); ++j)
    perturbed[j] -= std::copysign(kShare * random.Add(j).unit() * perturbed[j], from.gradient[j]);
  return perturbed;
}

std::optional<ValueChanges> FindContradiction(const SiteEvaluation& before,
                                              const SiteEvaluation& after) {
  constexpr double kSinglePrecision = 1e-6;
  constexpr double kRelativeError = 1e-2;
  if (!after.finite) return std::nullopt;
  const Vector step = after.point - before.point;
  const double first = before.gradient.dot(step);
  const double last = after.gradient.dot(step);
  const ValueChanges changes{(first + last) / 2, after.value - before.value};
  const double slack = std::abs(last - first) + kSinglePrecision * std::abs(before.value) +
                       kRelativeError * std::abs(changes.by_gradient);
  if (std::abs(changes.by_values - changes.by_gradient) <= slack) return std::nullopt;
  return changes;
}

}  // namespace flexaladin::server
