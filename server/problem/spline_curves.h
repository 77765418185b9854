#pragma once

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// Adds each spline's knots and curve to a result that has its coefficients, and any covariance.
void AddSplineCurves(const v1::Design& design, v1::Result* result);

}  // namespace flexaladin::server
