#pragma once

#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// A smaller chance counts as 0; table.proto says why.
inline constexpr double kNegligibleChance = 1e-12;

// One row's loss, and its first two derivatives in the linear predictor.
struct RowLoss {
  double value;
  double slope;
  double curvature;
};

// The loss of a generalised linear model, as table.proto defines it.
struct Family {
  RowLoss (*loss)(double predictor, double outcome);
  // The part of the loss that does not depend on the predictor, and that `loss` leaves out.
  double (*constant)(double outcome);
  // Of a row; infinity if there is no bound.
  double greatest_curvature;
};

// Null unless it is linear, logistic or Poisson.
const Family* FindFamily(v1::TableTask::Family family);

}  // namespace flexaladin
