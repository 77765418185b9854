#include "server/algorithm/constraints.h"

#include <cmath>

#include "common/net/wire.h"

namespace flexaladin::server {

Constraints Constraints::None(Index dimension) {
  return {Vector::Constant(dimension, -INFINITY), Vector::Constant(dimension, INFINITY),
          Matrix(0, dimension)};
}

Vector Constraints::Unmet(const Vector& x) const {
  const Vector excess = rows * x - right_side;
  return at_most.select(excess.cwiseMax(0), excess.cwiseAbs());
}

Vector Constraints::RowSizes(const Vector& sizes) const {
  return rows.cwiseAbs() * sizes.cwiseAbs() + right_side.cwiseAbs();
}

Constraints ConstraintsOf(const std::vector<const v1::Profile*>& profiles, double demand) {
  const Index rows = profiles.front()->custom().coupling().share_size();
  Index dimension = 0;
  for (const v1::Profile* profile : profiles)
    dimension = (rows > 0 ? dimension : 0) + profile->custom().initial_point_size();
  Constraints all = Constraints::None(dimension);
  all.rows.resize(rows, dimension);
  all.right_side = Vector::Constant(rows, demand);
  all.at_most = InequalitiesOf(*profiles.front());
  Index first = 0;
  for (const v1::Profile* profile : profiles) {
    const v1::CustomProfile& custom = profile->custom();
    const Index n = custom.initial_point_size();
    if (!custom.lower().empty()) {
      all.lower.segment(first, n) = all.lower.segment(first, n).cwiseMax(View(custom.lower()));
      all.upper.segment(first, n) = all.upper.segment(first, n).cwiseMin(View(custom.upper()));
    }
    if (rows == 0) continue;
    all.rows.middleCols(first, n) = CouplingMatrix(*profile);
    all.right_side += View(custom.coupling().share());
    first += n;
  }
  return all;
}

Eigen::Map<const RowMajorMatrix> CouplingMatrix(const v1::Profile& profile) {
  const v1::CustomProfile& custom = profile.custom();
  return {custom.coupling().matrix().data(), custom.coupling().share_size(),
          custom.initial_point_size()};
}

Mask InequalitiesOf(const v1::Profile& profile) {
  const v1::Coupling& coupling = profile.custom().coupling();
  if (coupling.at_most().empty()) return Mask::Zero(coupling.share_size());
  return Eigen::Map<const Mask>(coupling.at_most().data(), coupling.at_most_size());
}

}  // namespace flexaladin::server
