#include "common/family/link.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "common/math/distributions.h"

namespace flexaladin {

namespace {

Jet LogLogistic(const Jet& x) {
  const double odds = std::exp(-std::abs(x.value));
  const double likelier = 1 / (1 + odds);
  return x.Through(std::min(x.value, 0.0) - std::log1p(odds),
                   x.value < 0 ? likelier : odds * likelier, -odds * likelier * likelier);
}

// The logarithm of the normal distribution function.
Jet LogNormal(const Jet& x) {
  // Further out the tail soon underflows, and Laplace's continued fraction is exact after these
  // terms.
  constexpr double kFarTail = -10;
  constexpr int kTerms = 20;
  const double z = x.value;
  const double log_density = -(z * z + std::log(2 * std::numbers::pi)) / 2;
  if (z < kFarTail) {
    double excess = 0;
    for (int k = kTerms; k > 0; --k) excess = k / (excess - z);
    return x.Through(log_density - std::log(excess - z), excess - z, (z - excess) * excess);
  }
  const double tail = NormalTail(std::abs(z));
  const double value = z < 0 ? std::log(tail) : std::log1p(-tail);
  const double slope = std::exp(log_density - value);
  return x.Through(value, slope, -slope * (z + slope));
}

// log(1 - exp(-exp(x))).
Jet LogGumbel(const Jet& x) {
  constexpr double kRare = 1e-8;
  constexpr double kCertain = 700;
  const double hazard = std::exp(x.value);
  if (hazard < kRare) return x.Through(x.value - hazard / 2, 1 - hazard / 2, -hazard / 2);
  return hazard > kCertain ? Jet() : LogOfRest(-Exp(x));
}

}  // namespace

constinit const Link kIdentityLink = {
    .name = "identity",
    .predictor_of = [](double mean) { return mean; },
    .log_mean = Logarithm,
    .log_complement = [](const Jet& predictor) { return Log1p(-predictor); },
    .is_identity = true,
};
constinit const Link kLogLink = {
    .name = "log",
    .predictor_of = [](double mean) { return std::log(mean); },
    .log_mean = [](const Jet& predictor) { return predictor; },
    .log_complement = LogOfRest,
};
constinit const Link kLogitLink = {
    .name = "logit",
    .predictor_of = [](double mean) { return std::log(mean / (1 - mean)); },
    .log_mean = LogLogistic,
    .log_complement = [](const Jet& predictor) { return LogLogistic(-predictor); },
};
constinit const Link kProbitLink = {
    .name = "probit",
    .predictor_of = NormalQuantile,
    .log_mean = LogNormal,
    .log_complement = [](const Jet& predictor) { return LogNormal(-predictor); },
};
constinit const Link kCloglogLink = {
    .name = "cloglog",
    .predictor_of = [](double mean) { return std::log(-std::log1p(-mean)); },
    .log_mean = LogGumbel,
    .log_complement = [](const Jet& predictor) { return -Exp(predictor); },
};

}  // namespace flexaladin
