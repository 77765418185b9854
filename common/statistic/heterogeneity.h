#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "common/math/distributions.h"
#include "common/math/meta_analysis.h"
#include "flexaladin/v1/findings.pb.h"

namespace flexaladin {

// The meta-analysis of sites' own estimates, each with its standard error. Nothing unless there are
// two.
inline std::optional<v1::Heterogeneity> HeterogeneityOf(
    const std::string& name, const std::vector<std::pair<double, double>>& own) {
  if (own.size() < 2) return std::nullopt;
  Vector estimates(own.size());
  Vector variances(own.size());
  for (Index k = 0; k < estimates.size(); ++k) {
    estimates[k] = own[k].first;
    variances[k] = own[k].second * own[k].second;
  }
  if (!estimates.allFinite() || !variances.allFinite()) return std::nullopt;
  const MetaAnalysis meta = MetaAnalyse(estimates, variances);
  if (!std::isfinite(meta.estimate + meta.std_error + meta.q + meta.i2)) return std::nullopt;
  v1::Heterogeneity summary;
  summary.set_name(name);
  summary.set_sites(own.size());
  summary.set_estimate(meta.estimate);
  summary.set_std_error(meta.std_error);
  summary.set_conf_low(meta.estimate - kNormal95 * meta.std_error);
  summary.set_conf_high(meta.estimate + kNormal95 * meta.std_error);
  summary.set_tau2(meta.tau2);
  summary.set_q(meta.q);
  summary.set_q_p_value(ChiSquareTail(meta.q, static_cast<double>(own.size() - 1)));
  summary.set_i2(meta.i2);
  return summary;
}

}  // namespace flexaladin
