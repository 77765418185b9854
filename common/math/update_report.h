#pragma once

#include "common/math/report.h"
#include "flexaladin/v1/plan.pb.h"

namespace flexaladin {

// The report to store when `fresh` arrives and `stored`, which may be null, was stored before.
// This is where relaxation acts, and where BFGS learns a curvature.
Report UpdateReport(const v1::Plan& plan, const Report* stored, Report fresh);

// Whether the plan's curvatures model the objective between the sites' points.
inline bool ModelsValues(const v1::Plan& plan) {
  return !plan.has_descent() && plan.rule() != v1::Plan::RULE_GROWING;
}

}  // namespace flexaladin
