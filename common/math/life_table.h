#pragma once

#include <optional>
#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin {

// One group's rows by steps of time, in each of which the events come before the censoring.
struct LifeTable {
  Vector events;
  Vector censored;

  // For each step, the rows that last until it.
  Vector AtRisk() const;
};

// The step at which survival falls below a half, or the middle of the steps where it is a half.
std::optional<double> MedianStep(const Vector& survival);

struct LogRankTest {
  double statistic = 0;
  // The degrees of freedom, which are 0 if fewer than two groups were at risk at any event.
  Index degrees = 0;
};

// The tables have the same steps.
LogRankTest TestLogRank(const std::vector<LifeTable>& tables);

}  // namespace flexaladin
