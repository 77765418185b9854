#include "client/grid/flat_start.h"

#include <Eigen/SparseCholesky>
#include <algorithm>
#include <numbers>

#include "common/math/sparse_ldlt.h"

namespace flexaladin::client {

std::map<uint32_t, BusVoltage> FlatStart(const Grid& grid) {
  // A branch of this impedance pulls as hard as a bus resists.
  constexpr double kStiffImpedance = 0.05;
  std::map<uint32_t, size_t> places = grid.Places();
  for (const Grid::Branch& branch : grid.branches) {
    for (const uint32_t bus : {branch.from_bus, branch.to_bus}) places.emplace(bus, places.size());
  }
  // The normal equations, for the logarithms of the magnitudes and for the angles.
  const Index count = std::ssize(places);
  std::vector<Triplet> entries;
  Matrix right_sides = Matrix::Zero(count, 2);
  for (Index k = 0; k < count; ++k) entries.emplace_back(k, k, 1);
  for (Index k = 0; k < std::ssize(grid.buses); ++k)
    right_sides(k, 0) =
        std::log(std::clamp(1.0, grid.buses[k].least_voltage, grid.buses[k].most_voltage));
  for (const Grid::Branch& branch : grid.branches) {
    const double weight = std::min(
        std::pow(kStiffImpedance / std::hypot(branch.resistance, branch.reactance), 2), 1e8);
    const auto from = static_cast<Index>(places.at(branch.from_bus));
    const auto to = static_cast<Index>(places.at(branch.to_bus));
    entries.insert(
        entries.end(),
        {{from, from, weight}, {to, to, weight}, {from, to, -weight}, {to, from, -weight}});
    const Eigen::RowVector2d across(std::log(std::abs(branch.tap)),
                                    branch.shift * std::numbers::pi / 180);
    right_sides.row(from) += weight * across;
    right_sides.row(to) -= weight * across;
  }
  SparseMatrix normal(count, count);
  normal.setFromTriplets(entries.begin(), entries.end());
  const Matrix solution = Eigen::SimplicialLDLT<SparseMatrix>(normal).solve(right_sides);
  std::map<uint32_t, BusVoltage> start;
  for (const auto& [bus, place] : places) {
    const Eigen::RowVector2d own = solution.row(static_cast<Index>(place));
    start[bus] = {std::exp(own[0]), own[1]};
  }
  return start;
}

}  // namespace flexaladin::client
