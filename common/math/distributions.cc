#include "common/math/distributions.h"

#include <cmath>
#include <unsupported/Eigen/SpecialFunctions>

namespace flexaladin {

double NormalQuantile(double chance) { return Eigen::numext::ndtri(chance); }

double ChiSquareTail(double value, double degrees) {
  return value > 0 ? Eigen::numext::igammac(degrees / 2, value / 2) : 1;
}

double LogGamma(double number) {
  int sign = 0;
  return lgamma_r(number, &sign);
}

}  // namespace flexaladin
