#include "common/statistic/validation_summary.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "common/math/distributions.h"
#include "common/statistic/heterogeneity.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"

namespace flexaladin {

void AddValidationSummary(v1::Result* result) {
  using Measures = v1::Result::Measures;
  struct Field {
    const char* name;
    double (Measures::*estimate)() const;
    double (Measures::*std_error)() const;
    // A share is nearer to normal on the logit scale (Snell and others 2018).
    bool is_share;
  };
  constexpr auto kFields = std::to_array<Field>({
      {"auc", &Measures::auc, &Measures::auc_std_error, true},
      {"calibration_intercept", &Measures::calibration_intercept,
       &Measures::calibration_intercept_std_error, false},
      {"calibration_slope", &Measures::calibration_slope, &Measures::calibration_slope_std_error,
       false},
  });
  for (const Field& field : kFields) {
    std::vector<std::pair<double, double>> own;
    for (const Measures& site : result->validation()) {
      const double value = (site.*field.estimate)();
      const double error = (site.*field.std_error)();
      if (error > 0)
        own.push_back(field.is_share
                          ? std::pair(std::log(value / (1 - value)), error / value / (1 - value))
                          : std::pair(value, error));
    }
    std::optional<v1::Heterogeneity> summary = HeterogeneityOf(field.name, own);
    if (!summary) continue;
    if (field.is_share) {
      summary->set_estimate(kLogitLink.MeanOf(summary->estimate()));
      summary->set_std_error(summary->std_error() * summary->estimate() *
                             (1 - summary->estimate()));
      summary->set_conf_low(kLogitLink.MeanOf(summary->conf_low()));
      summary->set_conf_high(kLogitLink.MeanOf(summary->conf_high()));
    }
    *result->add_validation_summary() = *std::move(summary);
  }
}

absl::StatusOr<Arrays> CountDecisions(const SiteModel& site, const Vector& point) {
  RETURN_IF_ERROR(CheckPoint(site, point));
  const auto& thresholds = site.task->thresholds();
  if (thresholds.empty()) return Invalid("the analysis has no --thresholds");
  const Vector risks =
      site.predict(point.head(point.size() - ScaleCount(*site.task))).value_or(Vector());
  // A column for the other rows, and one for the events. The first row has them all.
  Matrix counts = Matrix::Zero(1 + thresholds.size(), 2);
  for (Index event = 0; event < 2; ++event) {
    std::vector<double> own;
    for (Index i = 0; i < risks.size(); ++i) {
      if (site.columns->outcome[i] == static_cast<double>(event)) own.push_back(risks[i]);
    }
    if (site.strict) JoinNeighbours(&own);
    for (const double risk : own)
      counts.col(event)
          .head(1 + (std::ranges::upper_bound(thresholds, risk) - thresholds.begin()))
          .array() += 1;
  }
  return Arrays{{"counts", counts.reshaped()}, {"joined", Single(site.strict ? 1 : 0)}};
}

absl::Status AddNetBenefit(const FittedModel& model, std::vector<Vector> points,
                           const std::vector<Index>& validated, const SumOverSites& sum_over_sites,
                           v1::Result* result) {
  if (HasShares(*model.task, *model.design))
    return Failed("--thresholds needs an outcome of 0 or 1, and not a share");
  const auto& thresholds = model.task->thresholds();
  const Index length = 2 * (1 + Index{thresholds.size()});
  ASSIGN_OR_RETURN(const Arrays totals,
                   sum_over_sites({.part = "decisions",
                                   .points = std::move(points),
                                   .lengths = {{"counts", length}, {"joined", 1}},
                                   .apart = true}));
  RETURN_IF_ERROR(CheckCounts(totals.at("counts")));
  Matrix counts = Matrix::Zero(length / 2, 2);
  for (const Index site : validated)
    counts.reshaped() += totals.at("counts").segment(site * length, length);
  for (int k = 0; k < thresholds.size() && counts.row(0).any(); ++k) {
    const auto benefit = [&](Index row) {
      return (counts(row, 1) - counts(row, 0) * thresholds[k] / (1 - thresholds[k])) /
             counts.row(0).sum();
    };
    v1::NetBenefit* const point = result->add_net_benefit();
    point->set_threshold(thresholds[k]);
    point->set_model(benefit(1 + k));
    point->set_all(benefit(0));
  }
  if (totals.at("joined").any())
    result->add_warnings(
        "the net benefit is approximate: sites with strict rules count their rows in runs of 3 to "
        "5");
  return absl::OkStatus();
}

}  // namespace flexaladin
