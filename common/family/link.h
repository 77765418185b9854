#pragma once

#include <cmath>

namespace flexaladin {

// Ties the linear predictor to the outcome's mean, which for an event is its chance.
struct Link {
  double (*predictor_of)(double mean);
  double (*mean_of)(double predictor);
};

inline constexpr Link kIdentityLink = {
    [](double mean) { return mean; },
    [](double predictor) { return predictor; },
};

inline constexpr Link kLogLink = {
    [](double mean) { return std::log(mean); },
    [](double predictor) { return std::exp(predictor); },
};

inline constexpr Link kLogitLink = {
    [](double mean) { return std::log(mean / (1 - mean)); },
    [](double predictor) { return 1 / (1 + std::exp(-predictor)); },
};

}  // namespace flexaladin
