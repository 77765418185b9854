#include "common/privacy/accounting.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"

namespace flexaladin {
namespace {

// What epsilon has beyond order * rho, for a Renyi order above 1.
double ConversionTerm(double order, double delta) {
  return std::log1p(-1 / order) - std::log(delta * order) / (order - 1);
}

// The least value of a function of the order that has one minimum. Every order gives a valid bound,
// so an inexact search errs on the safe side.
template <typename Function>
double LeastOverOrders(const Function& value_at) {
  double low = -12;
  double high = 25;
  const auto at = [&](double log_excess) { return value_at(1 + std::exp(log_excess)); };
  for (int step = 0; step < 100; ++step) {
    const double third = (high - low) / 3;
    at(low + third) < at(high - third) ? high -= third : low += third;
  }
  return at(low);
}

double RhoOfBudget(const v1::PrivacyBudget& budget) {
  return RhoOf(budget.epsilon(), budget.delta());
}

}  // namespace

double RhoOf(double epsilon, double delta) {
  return -LeastOverOrders(
      [&](double order) { return (ConversionTerm(order, delta) - epsilon) / order; });
}

double EpsilonOf(double rho, double delta) {
  if (rho <= 0) return 0;
  return std::max(0.0, LeastOverOrders([&](double order) {
                    return order * rho + ConversionTerm(order, delta);
                  }));
}

v1::PrivacyCost CostOf(const v1::PrivacyRequest& request) {
  v1::PrivacyCost cost;
  cost.set_epsilon(request.epsilon());
  cost.set_delta(request.delta());
  cost.set_rho(RhoOf(request.epsilon(), request.delta()));
  return cost;
}

double RhoLeft(const v1::PrivacyBudget& budget) {
  return std::max(0.0, RhoOfBudget(budget) - budget.spent());
}

bool CanAfford(const v1::PrivacyBudget& budget, double rho) {
  constexpr double kRounding = 1e-12;
  return budget.spent() + rho <= RhoOfBudget(budget) * (1 + kRounding);
}

std::string DescribeBudget(const v1::PrivacyBudget& budget) {
  // Rounded down, so that a job with the epsilon that is shown fits.
  const double epsilon =
      std::floor(1000 * EpsilonOf(RhoLeft(budget), budget.delta()) + 1e-10) / 1000;
  return absl::StrFormat(
      "%.3g%% of epsilon %g at delta %g is left%s", 100 * RhoLeft(budget) / RhoOfBudget(budget),
      budget.epsilon(), budget.delta(),
      epsilon > 0 ? absl::StrFormat(", which one job of --epsilon %g would use up", epsilon) : "");
}

std::string DescribeShare(double rho, const v1::PrivacyBudget& budget) {
  return absl::StrFormat("%.3g%% of the budget%s", 100 * rho / RhoOfBudget(budget),
                         CanAfford(budget, rho) ? "" : ", which is more than is left");
}

}  // namespace flexaladin
