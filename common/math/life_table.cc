#include "common/math/life_table.h"

#include <algorithm>

#include "common/math/aalen_johansen.h"
#include "common/math/linear_algebra.h"

namespace flexaladin {

Vector LifeTable::AtRisk() const { return SumsFromEnd(events + censored); }

std::optional<double> MedianStep(const Vector& survival) {
  constexpr double kRounding = 1e-9;
  const auto first_below = [&](double level) {
    return std::find_if(survival.begin(), survival.end(), [=](double s) { return s < level; }) -
           survival.begin();
  };
  const Index reached = first_below(0.5 + kRounding);
  const Index passed = first_below(0.5 - kRounding);
  if (reached == survival.size()) return std::nullopt;
  return static_cast<double>(reached + (passed < survival.size() ? passed : reached)) / 2;
}

LogRankTest TestLogRank(const std::vector<LifeTable>& tables) {
  const Index groups = std::ssize(tables);
  if (groups < 2) return {};
  Matrix at_risk(groups, tables[0].events.size());
  Matrix events(groups, at_risk.cols());
  for (Index k = 0; k < groups; ++k) {
    at_risk.row(k) = tables[k].AtRisk();
    events.row(k) = tables[k].events;
  }
  Vector excess = Vector::Zero(groups);
  Matrix variance = Matrix::Zero(groups, groups);
  for (Index t = 0; t < at_risk.cols(); ++t) {
    const double rows = at_risk.col(t).sum();
    const double deaths = events.col(t).sum();
    if (deaths == 0 || rows == deaths) continue;
    const Vector shares = at_risk.col(t) / rows;
    const double spread = deaths * (rows - deaths) / (rows - 1);
    excess += events.col(t) - deaths * shares;
    variance -= spread * shares.lazyProduct(shares.transpose());
    variance.diagonal() += spread * shares;
  }
  const SymmetricSolver solver(Curvature::Dense(variance));
  return {excess.dot(solver.Solve(excess)), solver.rank()};
}

}  // namespace flexaladin
