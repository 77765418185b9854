#include "common/math/pooled_risk_sets.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/math/blas.h"

namespace flexaladin {

Matrix StepLayout::AtRisk(const Matrix& cells) const {
  Matrix at_risk(cells.rows(), steps);
  Vector later = Vector::Zero(cells.rows());
  for (Index t = steps - 1; t >= 0; --t) {
    for (const Index kind : {kCensoredCell, kEventCell}) later += cells.col(Cell(kind, t));
    later += (uncensored.size() > 0 ? 1 : -1) * cells.col(Cell(kOtherCell, t));
    at_risk.col(t) = later;
  }
  Vector earlier = Vector::Zero(cells.rows());
  for (Index t = 0; t < uncensored.size() && uncensored[t] > 0; ++t) {
    at_risk.col(t) += uncensored[t] * earlier;
    earlier += cells.col(Cell(kOtherCell, t)) / uncensored[t];
  }
  return at_risk;
}

Matrix StepLayout::Exposures(const Matrix& increments, const Matrix& spared) const {
  Matrix exposures(increments.rows(), kCellKinds * steps);
  Vector so_far = Vector::Zero(increments.rows());
  for (Index t = 0; t < steps; ++t) {
    so_far += increments.col(t);
    exposures.col(Cell(kCensoredCell, t)) = exposures.col(Cell(kOtherCell, t)) = so_far;
    exposures.col(Cell(kEventCell, t)) = so_far - spared.col(t);
  }
  Vector later = Vector::Zero(increments.rows());
  for (Index t = uncensored.size() - 1; t >= 0; --t) {
    if (uncensored[t] > 0) exposures.col(Cell(kOtherCell, t)) += later / uncensored[t];
    later += uncensored[t] * increments.col(t);
  }
  return exposures;
}

PooledRiskSets::PooledRiskSets(StepLayout layout, const Matrix& cells, const Vector& events,
                               Vector event_weights)
    : layout_(std::move(layout)),
      event_weights_(std::move(event_weights)),
      at_risk_(layout_.AtRisk(cells)),
      dying_(cells.middleCols(layout_.Cell(kEventCell, 0), layout_.steps)),
      hazards_{Vector::Zero(layout_.steps), Vector::Zero(layout_.steps)},
      inverse_squares_(Matrix::Zero(3, layout_.steps)) {
  for (Index t = 0; t < layout_.steps; ++t) {
    const double weight = event_weights_[t] / events[t];
    for (Index k = 0; static_cast<double>(k) < events[t]; ++k) {
      const double gone = layout_.efron ? static_cast<double>(k) / events[t] : 0;
      const double risk = at_risk_(0, t) - gone * dying_(0, t);
      log_risks_ += weight * std::log(risk);
      hazards_.increments[t] += weight / risk;
      hazards_.spared[t] += weight * gone / risk;
      inverse_squares_.col(t) += weight / risk / risk * Eigen::Vector3d(1, gone, gone * gone);
    }
  }
}

Matrix PooledRiskSets::Expected(const Hazards& hazards) const {
  return at_risk_ * hazards.increments.asDiagonal() - dying_ * hazards.spared.asDiagonal();
}

Matrix PooledRiskSets::MeanFeatures() const {
  const Vector inverses = (event_weights_.array() > 0).select(event_weights_.cwiseInverse(), 0);
  return Expected(hazards_).bottomRows(width()) * inverses.asDiagonal();
}

Hazards PooledRiskSets::HazardsAfter(const Vector& change) const {
  // A longer step is no guide, and must not overflow.
  constexpr double kGreatestShift = 20;
  const Vector factors = (-MeanFeatures().transpose().lazyProduct(change))
                             .cwiseMax(-kGreatestShift)
                             .cwiseMin(kGreatestShift)
                             .array()
                             .exp();
  return {hazards_.increments.cwiseProduct(factors), hazards_.spared.cwiseProduct(factors)};
}

Vector PooledRiskSets::ExpectedFeatures(const Vector& factors) const {
  return Expected(hazards_).bottomRows(width()).lazyProduct(factors);
}

// A step's part is the variance of the features over all of Efron's risk sets, less the small
// variance between their means, which lie on the line from the dying through all those at risk.
Matrix PooledRiskSets::Hessian(const Curvature& squares, const Hazards& asked) const {
  // A smaller variance, as a share of the mean square, is rounding.
  constexpr double kRounding = 1e-11;
  const Matrix expected = Expected(asked);
  Matrix directions = Matrix::Zero(width(), 2 * layout_.steps);
  Vector weights = Vector::Zero(directions.cols());
  for (Index t = 0; t < layout_.steps; ++t) {
    const double events = expected(0, t);
    if (!(events > 0 && event_weights_[t] > 0 && dying_(0, t) > 0)) continue;
    directions.col(2 * t) = expected.col(t).tail(width()) / events;
    weights[2 * t] = events;
    directions.col(2 * t + 1) = at_risk_.col(t).tail(width()) * (dying_(0, t) / at_risk_(0, t)) -
                                dying_.col(t).tail(width());
    const double spread =
        inverse_squares_(2, t) - hazards_.spared[t] * hazards_.spared[t] / event_weights_[t];
    weights[2 * t + 1] = std::max(0.0, spread) * events / event_weights_[t];
  }
  Matrix of_means = Matrix::Zero(width(), width());
  AddWeightedGram(directions, weights, &of_means);
  Matrix hessian = squares.ToMatrix() - Curvature::Dense(of_means).ToMatrix();
  const Vector diagonal = squares.ToDiagonal();
  for (Index j = 0; j < width(); ++j) {
    if (!(hessian(j, j) <= kRounding * diagonal[j])) continue;
    hessian.row(j).setZero();
    hessian.col(j).setZero();
  }
  return hessian;
}

double PooledRiskSets::ShareOfEvents(const Hazards& asked) const {
  return Expected(asked).row(0).sum() / event_weights_.sum();
}

Matrix PooledRiskSets::ScoreExposures() const {
  const auto weighted = [&](Index row, const Vector& hazard) {
    Matrix table = at_risk_ * inverse_squares_.row(row).asDiagonal() -
                   dying_ * inverse_squares_.row(row + 1).asDiagonal();
    table.row(0) = hazard;
    return table;
  };
  return layout_.Exposures(weighted(0, hazards_.increments), weighted(1, hazards_.spared));
}

}  // namespace flexaladin
