#pragma once

#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/result.pb.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

// What turns Identifiability's variances into the estimate's, with this many rows to spare. Nothing
// if those are too few.
std::optional<double> VarianceFactor(const v1::TableTask& task, const Estimate& estimate,
                                     double degrees);

// Fills in what R would print for a regression: coefficients in the columns' own units, and, if the
// solution has its information and its model, their inference and the measures of fit. Columns that
// earlier ones determine are left out, and estimates that have run off are marked as infinite.
absl::Status DescribeRegression(const v1::TableTask& task, const v1::Design& design,
                                const std::vector<SiteProfile>& sites, const Solution& solution,
                                v1::Result* result);

// Gives a coefficient that has its estimate a standard error, a test and a 95% interval. They use
// Student's t with `degrees_of_freedom`, and the normal distribution without.
void AddWaldInference(double std_error, std::optional<double> degrees_of_freedom,
                      v1::Result::Coefficient* coefficient);

// Adds the exponentials of the estimate and of any interval.
void AddRatio(v1::Result::Coefficient* coefficient);

// Adds the covariance to a result that has its coefficients. An entry is null if it is not finite,
// or if one of its coefficients is infinite.
void SetCovariance(const Matrix& covariance, v1::Result* result);

}  // namespace flexaladin::server
