#include "server/problem/wald.h"

#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>

namespace flexaladin {
namespace {

template <typename Distribution>
void AddTest(const Distribution& distribution, v1::Result::Coefficient* coefficient) {
  const double margin = quantile(distribution, 0.975) * coefficient->std_error();
  coefficient->set_conf_low(coefficient->estimate() - margin);
  coefficient->set_conf_high(coefficient->estimate() + margin);
  const double statistic = coefficient->estimate() / coefficient->std_error();
  if (!std::isfinite(statistic)) return;  // A perfect fit has no test.
  coefficient->set_statistic(statistic);
  coefficient->set_p_value(2 * cdf(distribution, -std::abs(statistic)));
}

}  // namespace

void AddWaldInference(double std_error, std::optional<double> degrees_of_freedom,
                      v1::Result::Coefficient* coefficient) {
  coefficient->set_std_error(std_error);
  if (degrees_of_freedom) {
    AddTest(boost::math::students_t(*degrees_of_freedom), coefficient);
  } else {
    AddTest(boost::math::normal(), coefficient);
  }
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

}  // namespace flexaladin
