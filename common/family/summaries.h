// The analyses without parameters. descriptive_table.h and survival_curves.h in common/statistic
// compute them.
#pragma once

#include <cmath>

#include "common/family/family.h"

namespace flexaladin {

constexpr Family SummaryFamily(v1::TableTask::Family id, const char* name,
                               Family::Outcome outcome) {
  return {
      .id = id,
      .name = name,
      .outcome = outcome,
      .structure = Family::Structure::kSums,
      .links = {},
      .dispersion = Family::Dispersion::kOne,
      .rows = nullptr,
      .log_likelihood = NoLikelihood,
      .greatest_curvature = INFINITY,
      .typical_curvature = [](const OutcomeTotals& /*outcome*/) { return 1.0; },
      .may_run_off = false,
  };
}

inline constexpr Family kDescribe =
    SummaryFamily(v1::TableTask::FAMILY_DESCRIBE, "describe", Family::Outcome::kGroup);
inline constexpr Family kKaplanMeier =
    SummaryFamily(v1::TableTask::FAMILY_KAPLAN_MEIER, "kaplan-meier", Family::Outcome::kSurvival);

}  // namespace flexaladin
