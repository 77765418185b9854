#include "server/problem/wald.h"

#include <cmath>

#include "common/math/distributions.h"

namespace flexaladin::server {

void AddWaldInference(double std_error, std::optional<double> degrees_of_freedom,
                      v1::Result::Coefficient* coefficient) {
  coefficient->set_std_error(std_error);
  const double margin =
      std_error * (degrees_of_freedom ? StudentQuantile(0.975, *degrees_of_freedom) : kNormal95);
  coefficient->set_conf_low(coefficient->estimate() - margin);
  coefficient->set_conf_high(coefficient->estimate() + margin);
  const double statistic = coefficient->estimate() / std_error;
  if (!std::isfinite(statistic)) return;  // A perfect fit has no test.
  coefficient->set_statistic(statistic);
  const double size = std::abs(statistic);
  coefficient->set_p_value(
      2 * (degrees_of_freedom ? StudentTail(size, *degrees_of_freedom) : NormalTail(size)));
}

void SetCovariance(const Matrix& covariance, v1::Result* result) {
  for (int i = 0; i < covariance.rows(); ++i) {
    google::protobuf::ListValue* const row = result->add_covariance();
    for (int j = 0; j < covariance.cols(); ++j) {
      if (result->coefficients(i).infinite() || result->coefficients(j).infinite() ||
          !std::isfinite(covariance(i, j))) {
        row->add_values()->set_null_value(google::protobuf::NULL_VALUE);
      } else {
        row->add_values()->set_number_value(covariance(i, j));
      }
    }
  }
}

}  // namespace flexaladin::server
