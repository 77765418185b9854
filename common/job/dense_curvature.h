#pragma once

#include "flexaladin/v1/plan.pb.h"

namespace flexaladin {

// Whether a fit under this plan holds square matrices, in its rounds or at its end.
inline bool UsesDenseCurvature(const v1::Plan& plan) {
  return plan.final_hessian() || plan.rule() == v1::Plan::RULE_EXACT ||
         plan.rule() == v1::Plan::RULE_CONSTANT || plan.rule() == v1::Plan::RULE_BFGS ||
         plan.rule() == v1::Plan::RULE_BOUND;
}

}  // namespace flexaladin
