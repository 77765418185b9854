#include <vector>

#include "common/job/time_steps.h"
#include "common/math/distributions.h"
#include "common/math/life_table.h"
#include "common/statistic/curve_counts.h"
#include "common/util/text.h"
#include "server/privacy/private_methods.h"

namespace flexaladin::server {
namespace {

// The nearest sequence that never rises, by pooling adjacent violators.
Vector NeverRising(const std::vector<double>& values) {
  std::vector<std::pair<double, Index>> pools;
  for (const double value : values) {
    pools.emplace_back(value, 1);
    while (pools.size() > 1 && pools.back().first > pools[pools.size() - 2].first) {
      const auto [mean, size] = pools.back();
      pools.pop_back();
      pools.back().second += size;
      pools.back().first += (mean - pools.back().first) * static_cast<double>(size) /
                            static_cast<double>(pools.back().second);
    }
  }
  Vector falling(values.size());
  Index next = 0;
  for (const auto& [mean, size] : pools)
    falling.segment(std::exchange(next, next + size), size).setConstant(mean);
  return falling;
}

// Kaplan and Meier's estimate from the counts as they are, since raising negative ones would add
// events. It ends where those at risk can no longer be told from the noise. The variance is
// Greenwood's, plus the noise of every count by the delta method.
void AddNoisyCurve(const std::string& name, const LifeTable& table, double noise,
                   const v1::TableTask& task, v1::Result* result) {
  const Vector at_risk = table.AtRisk();
  v1::Group* const group = result->add_groups();
  group->set_name(name);
  group->set_approximate(true);
  group->set_rows(NoisyCount(at_risk[0]));
  group->set_events(NoisyCount(table.events.sum()));
  std::vector<double> estimates;
  std::vector<double> errors;
  double survival = 1;
  double greenwood = 0;
  double earlier_slopes = 0;
  for (Index t = 0; t < at_risk.size(); ++t) {
    const auto later_counts = static_cast<double>(2 * (at_risk.size() - 1 - t));
    const double surviving = at_risk[t] - table.events[t];
    if (!StandsOut(std::min(surviving, at_risk[t]), noise * std::sqrt(later_counts + 2))) break;
    survival *= surviving / at_risk[t];
    greenwood += table.events[t] / at_risk[t] / surviving;
    earlier_slopes += greenwood * greenwood + std::pow(greenwood - 1 / surviving, 2);
    estimates.push_back(survival);
    errors.push_back(
        survival *
        std::sqrt(std::max(greenwood, 0.0) +
                  noise * noise * (earlier_slopes + later_counts * greenwood * greenwood)));
  }
  if (estimates.empty())
    return result->add_warnings(absl::StrCat("there is no curve",
                                             name.empty() ? "" : " of " + Quoted(name),
                                             ": its rows are too few to be told from the noise"));
  const Vector curve = NeverRising(estimates).cwiseMin(1);
  if (const auto median = MedianStep(curve)) group->set_median(TimeOfStep(*median, task));
  for (Index t = 0; t < curve.size(); ++t) {
    v1::CurveStep* const step = result->add_curves();
    step->set_group(name);
    step->set_time(TimeOfStep(static_cast<double>(t), task));
    step->set_at_risk(NoisyCount(at_risk[t]));
    step->set_events(NoisyCount(table.events[t]));
    step->set_censored(NoisyCount(table.censored[t]));
    step->set_survival(curve[t]);
    step->set_std_error(errors[t]);
    step->set_conf_low(std::max(0.0, curve[t] - kNormal95 * errors[t]));
    step->set_conf_high(std::min(1.0, curve[t] + kNormal95 * errors[t]));
  }
}

}  // namespace

absl::StatusOr<v1::Result> MakePrivateCurves(const v1::TableTask& task,
                                             const DeclaredDesign& declared,
                                             const AskForRelease& ask) {
  ASSIGN_OR_RETURN(const NoisySum sum, ask(kHistogramPart, Vector(),
                                           PlaceInCurves(declared, declared.curves, 0, false)));
  v1::Result result;
  result.set_rows(NoisyCount(sum.values.sum()));
  result.mutable_privacy()->set_count_noise(sum.noise);
  for (Index curve = 0; curve < declared.curves; ++curve) {
    const auto counts = [&](bool event) -> Vector {
      return sum.values(Eigen::seqN(PlaceInCurves(declared, curve, 0, event), declared.steps, 2));
    };
    AddNoisyCurve(NameOfCurve(curve, declared.design), {counts(true), counts(false)}, sum.noise,
                  task, &result);
  }
  if (result.curves().empty()) return LostInNoise();
  return result;
}

}  // namespace flexaladin::server
