#include "client/grid/branch_flow.h"

#include <numbers>

namespace flexaladin::client {

BranchEnd::BranchEnd(const Grid::Branch& branch, bool is_from_end) {
  using Complex = std::complex<double>;
  const Complex series = 1.0 / Complex(branch.resistance, branch.reactance);
  const Complex ratio = branch.tap * std::polar(1.0, branch.shift * std::numbers::pi / 180);
  const Complex end = series + Complex(0, branch.charging / 2);
  own_ = std::conj(is_from_end ? end / std::norm(ratio) : end);
  mutual_ = std::conj(-series / (is_from_end ? std::conj(ratio) : ratio));
}

// S = own u^2 + mutual u v exp(i (a - b)), for the variables (a, u, b, v).
BranchFlow BranchEnd::FlowAt(const Eigen::Vector4d& variables) const {
  constexpr std::complex<double> i(0, 1);
  const double u = variables[1];
  const double v = variables[3];
  const std::complex<double> turned = mutual_ * std::polar(1.0, variables[0] - variables[2]);
  const std::complex<double> across = u * v * turned;
  BranchFlow flow{.power = own_ * u * u + across};
  flow.gradient << i * across, 2 * u * own_ + v * turned, -i * across, u * turned;
  flow.hessian.row(0) << -across, i * v * turned, across, i * u * turned;
  flow.hessian.row(1) << i * v * turned, 2.0 * own_, -i * v * turned, turned;
  flow.hessian.row(2) = -flow.hessian.row(0);
  flow.hessian.row(3) << i * u * turned, turned, -i * u * turned, 0;
  return flow;
}

}  // namespace flexaladin::client
