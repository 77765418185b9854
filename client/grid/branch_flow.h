#pragma once

#include <Eigen/Core>
#include <complex>

#include "client/grid/grid.h"

namespace flexaladin::client {

// The power that flows into a branch at one end, per unit, with its derivatives. The variables are
// the angle and the voltage at that end, and then those at the other.
struct BranchFlow {
  std::complex<double> power;
  Eigen::Vector4cd gradient;
  Eigen::Matrix4cd hessian;
};

// One end of a branch, in the pi model with an ideal transformer at the from end.
class BranchEnd {
 public:
  BranchEnd(const Grid::Branch& branch, bool is_from_end);

  BranchFlow FlowAt(const Eigen::Vector4d& variables) const;

 private:
  // The conjugates of the admittances to this end's voltage and to the other's.
  std::complex<double> own_;
  std::complex<double> mutual_;
};

}  // namespace flexaladin::client
