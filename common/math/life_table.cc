#include "common/math/life_table.h"

#include <algorithm>

#include "common/math/linear_algebra.h"

namespace flexaladin {

Vector LifeTable::AtRisk() const {
  Vector at_risk = events + censored;
  for (Index t = at_risk.size() - 1; t > 0; --t) at_risk[t - 1] += at_risk[t];
  return at_risk;
}

SurvivalEstimate EstimateSurvival(const LifeTable& table) {
  const Vector at_risk = table.AtRisk();
  SurvivalEstimate estimate{Vector(at_risk.size()), Vector(at_risk.size())};
  double survival = 1;
  double variance = 0;
  for (Index t = 0; t < at_risk.size(); ++t) {
    if (const double events = table.events[t]; events > 0) {
      survival *= 1 - events / at_risk[t];
      variance += events / (at_risk[t] * (at_risk[t] - events));
    }
    estimate.survival[t] = survival;
    estimate.log_variance[t] = variance;
  }
  return estimate;
}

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
