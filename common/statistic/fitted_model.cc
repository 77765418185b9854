#include "common/statistic/fitted_model.h"

#include <cmath>
#include <numbers>

namespace flexaladin {

double FittedModel::LogLikelihood(double loss) const {
  const double unit = design->outcome_scale();
  // With its spread as a parameter, a normal loss lacks only constants.
  if (FamilyOf(*task).dispersion == Family::Dispersion::kResidual && HasShape(*task))
    return -loss - rows * std::log(unit * std::sqrt(2 * std::numbers::pi)) - constant_loss;
  return FamilyOf(*task).log_likelihood({loss * unit * unit, rows, weight}) - constant_loss;
}

Curvature WithoutScales(const Curvature& information, Index scales) {
  if (scales == 0) return information;
  Matrix matrix = information.ToMatrix();
  for (Index last = matrix.rows() - 1; last >= information.dimension() - scales; --last) {
    const Vector cross = matrix.col(last).head(last);
    if (matrix(last, last) > 0)
      matrix.topLeftCorner(last, last) -= cross.lazyProduct(cross.transpose()) / matrix(last, last);
  }
  const Index kept = information.dimension() - scales;
  return Curvature::Dense(matrix.topLeftCorner(kept, kept));
}

}  // namespace flexaladin
