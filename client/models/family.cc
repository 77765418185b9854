#include "client/models/family.h"

#include <algorithm>
#include <cmath>

namespace flexaladin {
namespace {

RowLoss LinearLoss(double predictor, double outcome) {
  const double error = predictor - outcome;
  return {error * error / 2, error, 1};
}

// Written in terms of the predictor's lean towards the wrong class, so that nothing overflows,
// and a confident right answer keeps its tiny slope instead of rounding to zero.
RowLoss LogisticLoss(double predictor, double outcome) {
  const double sign = 1 - 2 * outcome;
  const double lean = sign * predictor;
  const double odds = std::exp(-std::abs(lean));
  const double likelier = 1 / (1 + odds);
  return {std::max(lean, 0.0) + std::log1p(odds), sign * (lean > 0 ? likelier : odds * likelier),
          odds * likelier * likelier};
}

RowLoss PoissonLoss(double predictor, double outcome) {
  const double mean = std::exp(predictor);
  return {mean - outcome * predictor, mean - outcome, mean};
}

double Zero(double /*outcome*/) { return 0; }

double LogFactorial(double count) {
  int sign = 0;
  return lgamma_r(count + 1, &sign);
}

constexpr Family kLinear = {LinearLoss, Zero, 1};
constexpr Family kLogistic = {LogisticLoss, Zero, 0.25};
constexpr Family kPoisson = {PoissonLoss, LogFactorial, INFINITY};

}  // namespace

const Family* FindFamily(v1::TableTask::Family family) {
  switch (family) {
    case v1::TableTask::FAMILY_LINEAR:
      return &kLinear;
    case v1::TableTask::FAMILY_LOGISTIC:
      return &kLogistic;
    case v1::TableTask::FAMILY_POISSON:
      return &kPoisson;
    default:
      return nullptr;
  }
}

}  // namespace flexaladin
