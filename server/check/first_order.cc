#include "server/check/first_order.h"

#include <cmath>
#include <utility>

#include "common/util/hash.h"

namespace flexaladin::server {
namespace {

// Each part as a share of its whole, and 0 where both are 0. A part far smaller than the largest
// inherits that one's rounding.
Vector SharesOf(const Vector& parts, const Vector& wholes) {
  constexpr double kSmallestWhole = 1e-9;
  const Vector floored = wholes.cwiseMax(kSmallestWhole * wholes.maxCoeff());
  return (parts.array() != 0).select(parts.cwiseAbs().cwiseQuotient(floored), 0);
}

// The condition that a point misses most, as a share of that condition's own terms.
struct Imbalance {
  double share = 0;
  // The parameter whose gradients fail to cancel, or -1 for another condition.
  Index parameter = -1;
};

// `subgradients` has, for each site with kinks or bounds, its stored report, and otherwise null.
// That report's gradient counts in place of the true one, provided that its tangent passes through
// the site's value. The gradients must cancel, together with the coupling's pull at `multipliers`,
// and the coupling must be met.
Imbalance MeasureImbalance(const std::vector<SiteEvaluation>& sites,
                           const std::vector<const Report*>& subgradients, const PooledModel& model,
                           const Constraints& constraints, const Vector& multipliers,
                           const Vector& start, const ConvergenceMonitor& monitor) {
  const bool coupled = constraints.rows.rows() > 0;
  Vector sum = constraints.rows.transpose() * multipliers;
  // The first slopes count, for a parameter in which every site's gradient tends to 0. After a poor
  // start they are far too large, so they count in full only once the method can do no better.
  const double of_first_slopes = monitor.AgreesToRounding() ? 1 : 1e-4;
  Vector terms = of_first_slopes * monitor.first_slopes() +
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
  if (off_tangents > 0)
    consider(off_tangents / (model.size + monitor.first_size() + along_tangents));
  if (coupled) {
    const Vector sizes = model.point.cwiseAbs().cwiseMax(start.cwiseAbs());
    consider(SharesOf(constraints.Unmet(model.point), constraints.RowSizes(sizes)).maxCoeff());
  }
  return worst;
}

}  // namespace

Vector WithinAllBounds(const std::vector<SiteEvaluation>& sites, Vector asked, bool coupled) {
  const Vector before = asked;
  Index first = 0;
  for (const SiteEvaluation& site : sites) {
    const Index n = site.point.size();
    asked.segment(first, n) = (site.point.array() != before.segment(first, n).array())
                                  .select(site.point, asked.segment(first, n));
    if (coupled) first += n;
  }
  return asked;
}

std::optional<Termination> JudgeFirstOrder(std::vector<SiteEvaluation> answers, const Vector& asked,
                                           const Vector& multipliers, const Roster& roster,
                                           OptimalityCheck* check) {
  // The test's shares are about as large as the sites' spread.
  constexpr double kSlack = 10;
  constexpr double kFallen = 1e10;
  const ConvergenceMonitor& monitor = check->monitor;
  const Vector point = WithinAllBounds(answers, asked, check->coupled);
  const bool apart = !check->coupled && point != asked;
  const std::optional<PooledModel> model = Pool(answers, point, check->coupled);
  check->objections.Clear();
  Diagnoses objections(check->sites, &check->objections);
  if (!model || apart) {
    if (apart) objections.AddImbalance(-1, RelativeDistance(point, asked));
    objections.AddUndefined(answers);
    return std::nullopt;
  }
  std::vector<const Report*> subgradients;
  for (const auto& [name, member] : roster.members())
    subgradients.push_back(member.profile->custom().nonsmooth() ? member.report.get() : nullptr);
  const Imbalance imbalance =
      MeasureImbalance(answers, subgradients, *model, check->problem.constraints, multipliers,
                       check->problem.start, monitor);
  const bool unbounded = model->value < -kFallen * monitor.first_size() && monitor.first_size() > 0;
  const bool faulty = objections.AddAudits(answers);
  const bool balanced = imbalance.share <= kSlack * check->problem.tolerance;
  if (!balanced && unbounded) {
    check->objections.Clear();
    objections.AddUnbounded(answers);
  } else if (!balanced) {
    objections.AddImbalance(imbalance.parameter, imbalance.share);
    if (!monitor.AgreesToRounding()) return std::nullopt;
  }
  check->SetBest(*model, imbalance.share, multipliers, std::move(answers));
  check->best->mutable_diagnoses()->Swap(&check->objections);
  if (balanced && !faulty) return Termination::kConverged;
  return !balanced && unbounded ? Termination::kUnbounded : Termination::kStalled;
}

bool NeedsDirectionalCheck(const SiteProfile& site) {
  return !site.profile->custom().takes_differences() && !site.profile->custom().nonsmooth();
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
