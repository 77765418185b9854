#include "client/solver/borrowed_curvature.h"

#include <algorithm>

namespace flexaladin::client {

Vector BorrowedCurvature(const CheckedObjective& objective, const Sample& at,
                         const Vector& diagonal, double usual) {
  // An entry above this share of what it would borrow is enough.
  constexpr double kEnough = 0.05;
  // A parameter that cannot move is this much stiffer, so that no step counts on it.
  constexpr double kFixed = 1e6;
  if (!objective.bounds()) return Vector::Zero(diagonal.size());
  const Eigen::ArrayXd range = objective.bounds()->upper - objective.bounds()->lower;
  // What it costs to cross each range. A parameter that has no slope either takes the others'.
  const Eigen::ArrayXd own = range.isFinite().select(at.gradient.array().abs() * range, 0);
  const auto flat = diagonal.array() == 0;
  const Eigen::ArrayXd spread = (own == 0 && flat).select(own.mean(), own) / (2 * range.square());
  const Eigen::ArrayXd entries = (spread == 0 && flat).select(usual, spread);
  const Vector borrowed = (range > 0 && diagonal.array() <= kEnough * entries).select(entries, 0);
  return (range == 0).select(kFixed * std::max((diagonal + borrowed).maxCoeff(), 1.0), borrowed);
}

}  // namespace flexaladin::client
