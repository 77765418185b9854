#include "common/math/distributions.h"

#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/special_functions/gamma.hpp>

namespace flexaladin {
namespace {

namespace math = boost::math;
namespace policies = math::policies;

// Some of these run once for each row, where long doubles would be several times slower.
using Policy = policies::policy<
    policies::promote_double<false>, policies::domain_error<policies::ignore_error>,
    policies::pole_error<policies::ignore_error>, policies::overflow_error<policies::ignore_error>,
    policies::evaluation_error<policies::ignore_error>>;
using Normal = math::normal_distribution<double, Policy>;
using Student = math::students_t_distribution<double, Policy>;

}  // namespace

double NormalQuantile(double probability) { return quantile(Normal(), probability); }

double NormalTail(double value) { return cdf(Normal(), -value); }

double ChiSquareTail(double value, double degrees) {
  if (std::isinf(value)) return value > 0 ? 0 : 1;
  return value > 0 ? math::gamma_q(degrees / 2, value / 2, Policy()) : 1;
}

double StudentTail(double value, double degrees) { return cdf(Student(degrees), -value); }

double StudentQuantile(double probability, double degrees) {
  return quantile(Student(degrees), probability);
}

double ChiSquareQuantile(double probability, double degrees) {
  return degrees > 0 ? 2 * math::gamma_p_inv(degrees / 2, probability, Policy()) : 0;
}

double LogGamma(double number) { return math::lgamma(number, Policy()); }

}  // namespace flexaladin
