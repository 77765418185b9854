// Accounting in zero-concentrated differential privacy, whose parameter rho adds up over releases.
// The conversion to epsilon and delta is that of Canonne, Kamath and Steinke (2020), corollary 13.

#pragma once

#include <string>

#include "flexaladin/v1/privacy.pb.h"

namespace flexaladin {

inline constexpr double kUsualDelta = 1e-6;

// The greatest rho that implies (epsilon, delta)-differential privacy.
double RhoOf(double epsilon, double delta);

// The least epsilon that rho implies at this delta.
double EpsilonOf(double rho, double delta);

v1::PrivacyCost CostOf(const v1::PrivacyRequest& request);

// The rho that is left, which is never negative.
double RhoLeft(const v1::PrivacyBudget& budget);

// Whether so much is left, but for rounding.
bool CanAfford(const v1::PrivacyBudget& budget, double rho);

// "62.5% of epsilon 2 at delta 1e-06 is left, which one job of --epsilon 1.55 would use up".
std::string DescribeBudget(const v1::PrivacyBudget& budget);

// "12.5% of the budget", and whether that is more than is left.
std::string DescribeShare(double rho, const v1::PrivacyBudget& budget);

}  // namespace flexaladin
