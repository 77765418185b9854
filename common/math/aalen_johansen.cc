#include "common/math/aalen_johansen.h"

#include <algorithm>

namespace flexaladin {

// Rows that end in the same step and way have the same influence for each unit of weight, and so
// have all that are still at risk. So one pass carries that of the latter, and the covariance that
// comes from the former. The state is the chances, followed by the area.
AalenJohansen EstimateAalenJohansen(const Matrix& weights, const Matrix& squares, double horizon) {
  const Index steps = weights.rows();
  const Index kinds = weights.cols();
  const Vector at_risk = SumsFromEnd(weights.rowwise().sum());
  const Vector squares_at_risk = SumsFromEnd(squares.rowwise().sum());
  Vector state = Vector::Unit(kinds + 1, 0);
  Vector influence = Vector::Zero(kinds + 1);
  Matrix ended = Matrix::Zero(kinds + 1, kinds + 1);
  // Adds `rates` times the chance of being free to the state.
  const auto advance = [&](const Vector& rates) {
    state += state[0] * rates;
    influence += influence[0] * rates;
    ended += Matrix(rates.lazyProduct(ended.row(0)));
    ended += Matrix(ended.col(0).lazyProduct(rates.transpose()));
  };

  AalenJohansen estimate{Matrix(steps, kinds), Matrix(steps, kinds)};
  for (Index t = 0; t < steps; ++t) {
    if (at_risk[t] > 0) {
      const double step = state[0] / at_risk[t];
      Vector hazards = Vector::Zero(kinds + 1);
      hazards.segment(1, kinds - 1) = weights.row(t).tail(kinds - 1) / at_risk[t];
      const double surviving = weights(t, 0) + (t + 1 < steps ? at_risk[t + 1] : 0);
      hazards[0] = surviving > 0 ? -hazards.sum() : -1;
      advance(hazards);
      influence -= step * hazards;
      for (Index kind = 0; kind < kinds; ++kind) {
        Vector own = influence;
        own[kind] += step;
        own[0] -= step;
        ended += squares(t, kind) * own.lazyProduct(own.transpose());
      }
    }
    const double later = t + 1 < steps ? squares_at_risk[t + 1] : 0;
    const double width = std::max(0.0, horizon - static_cast<double>(t));
    advance(Vector::Unit(kinds + 1, kinds) * (t + 1 < steps ? std::min(width, 1.0) : width));
    const Vector variances = (ended.diagonal() + later * influence.cwiseAbs2()).cwiseMax(0);
    estimate.chances.row(t) = state.head(kinds);
    estimate.variances.row(t) = variances.head(kinds);
    estimate.area = state[kinds];
    estimate.area_variance = variances[kinds];
  }
  return estimate;
}

Vector SumsFromEnd(Vector values) {
  for (Index t = values.size() - 1; t > 0; --t) values[t - 1] += values[t];
  return values;
}

}  // namespace flexaladin
