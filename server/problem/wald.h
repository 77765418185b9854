#pragma once

#include <optional>

#include "flexaladin/curvature.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// Gives a coefficient that has its estimate a standard error, a test and a 95% interval. They use
// Student's t with `degrees_of_freedom`, and the normal distribution without.
void AddWaldInference(double std_error, std::optional<double> degrees_of_freedom,
                      v1::Result::Coefficient* coefficient);

// Adds the covariance to a result that has its coefficients. An entry is null if it is not finite,
// or if one of its coefficients is infinite.
void SetCovariance(const Matrix& covariance, v1::Result* result);

}  // namespace flexaladin::server
