#include "client/grid/power_flow.h"

#include <algorithm>
#include <numbers>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/grid/flat_start.h"
#include "common/net/protocol.h"

namespace flexaladin::client {
namespace {

constexpr double kDegree = std::numbers::pi / 180;

// A polynomial's derivative of some order, which may be 0.
double PolynomialAt(const std::vector<double>& coefficients, double x, int order) {
  double sum = 0;
  for (int power = static_cast<int>(coefficients.size()) - 1; power >= order; --power) {
    double coefficient = coefficients[power];
    for (int k = 0; k < order; ++k) coefficient *= power - k;
    sum = sum * x + coefficient;
  }
  return sum;
}

}  // namespace

PowerFlow::PowerFlow(const Grid* grid, double reference_angle)
    : grid_(*grid), reference_angle_(reference_angle) {
  for (const Grid::Bus& bus : grid_.buses) AddBus(bus);
  for (const Grid::Branch& branch : grid_.branches) AddBranch(branch);
  for (const Grid::Generator& generator : grid_.generators) AddGenerator(generator);
  for (const auto& [bus, voltage] : FlatStart(grid_)) {
    variables_[angles_.at(bus)].start = voltage.angle;
    variables_[angles_.at(bus) + 1].start = voltage.magnitude;
  }
}

// A balance is demand + what flows away - generation = 0, so that its multiplier is the price.
void PowerFlow::AddBus(const Grid::Bus& bus) {
  angles_[bus.number] = Dimension();
  Entry angle{absl::StrCat("angle ", bus.number), -INFINITY, INFINITY};
  if (bus.reference != Grid::Bus::Reference::kNo) {
    const bool given = bus.reference == Grid::Bus::Reference::kGiven;
    angle.least = angle.most = given ? (bus.angle - reference_angle_) * kDegree : 0;
  }
  variables_.push_back(angle);
  variables_.push_back({absl::StrCat("voltage ", bus.number), bus.least_voltage, bus.most_voltage});
  constraints_.push_back({absl::StrCat("real power at bus ", bus.number), 0, 0});
  constraints_.push_back({absl::StrCat("reactive power at bus ", bus.number), 0, 0});
}

std::array<Index, 4> PowerFlow::VariablesOf(uint32_t near_bus, uint32_t far_bus) const {
  return {angles_.at(near_bus), angles_.at(near_bus) + 1, angles_.at(far_bus),
          angles_.at(far_bus) + 1};
}

void PowerFlow::AddBranch(const Grid::Branch& branch) {
  for (const uint32_t bus : {branch.from_bus, branch.to_bus}) {
    if (!angles_.emplace(bus, Dimension()).second) continue;
    variables_.push_back({absl::StrCat("angle ", bus), -INFINITY, INFINITY});
    variables_.push_back({absl::StrCat("voltage ", bus), -INFINITY, INFINITY});
  }
  const std::string name = absl::StrCat("branch ", branch.from_bus, "-", branch.to_bus);
  for (const bool is_from_end : {true, false}) {
    const uint32_t bus = is_from_end ? branch.from_bus : branch.to_bus;
    if (!Owns(bus)) continue;
    const bool limited = std::isfinite(branch.rating);
    ends_.push_back({BranchEnd(branch, is_from_end),
                     VariablesOf(bus, is_from_end ? branch.to_bus : branch.from_bus),
                     limited ? std::ssize(constraints_) : -1,
                     std::pow(branch.rating / grid_.base_power, 2)});
    // As a share of the limit's square, each such constraint has the same scale.
    if (limited)
      constraints_.push_back({absl::StrCat("flow on ", name, " at bus ", bus), -INFINITY, 1});
  }
  if (!Owns(branch.from_bus) || (std::isinf(branch.least_angle) && std::isinf(branch.most_angle)))
    return;
  AddLinearConstraint(
      {"angle across " + name, branch.least_angle * kDegree, branch.most_angle * kDegree},
      {{angles_.at(branch.from_bus), 1}, {angles_.at(branch.to_bus), -1}});
}

void PowerFlow::AddGenerator(const Grid::Generator& generator) {
  const double base = grid_.base_power;
  const std::string name = absl::StrCat("generator ", generator.row, " at bus ", generator.bus);
  const Index real = outputs_.emplace_back(Dimension());
  for (const int k : {0, 1}) {
    const Grid::Output& output = k == 0 ? generator.real : generator.reactive;
    const double middle = (output.least + output.most) / 2;
    variables_.push_back({(k == 0 ? "real power of " : "reactive power of ") + name,
                          output.least / base, output.most / base,
                          std::isfinite(middle) ? middle / base : 0});
    linear_.emplace_back(angles_.at(generator.bus) + k, real + k, -1);
  }
  AddCost(generator.real.cost, real, "cost of " + name);
  AddCost(generator.reactive.cost, real + 1, "reactive cost of " + name);
  for (const Grid::OutputLimit& limit : generator.limits) {
    AddLinearConstraint({"capability of " + name, limit.least / base, limit.most / base},
                        {{real, limit.real}, {real + 1, limit.reactive}});
  }
}

// A piecewise-linear cost is a variable that lies above each of its lines. Its unit is the cost of
// a unit of power on the steepest, so that it has the scale of the others.
void PowerFlow::AddCost(const Grid::Cost& cost, Index output, const std::string& name) {
  const double base = grid_.base_power;
  Polynomial& polynomial = costs_.emplace_back(Polynomial{output, cost.polynomial});
  for (size_t power = 0; power < cost.polynomial.size(); ++power)
    polynomial.coefficients[power] *= std::pow(base, power);
  if (cost.lines.empty()) return;
  const double steepest =
      std::max(std::abs(cost.lines.front().slope), std::abs(cost.lines.back().slope));
  const double unit = steepest > 0 ? base * steepest : 1;
  const Index epigraph = Dimension();
  variables_.push_back(
      {name, -INFINITY, INFINITY, cost.At(base * variables_[output].start) / unit + 1});
  costs_.push_back({epigraph, {0, unit}});
  for (const Grid::Cost::Line& line : cost.lines) {
    AddLinearConstraint({name, line.intercept / unit, INFINITY},
                        {{epigraph, 1}, {output, -line.slope * base / unit}});
  }
}

void PowerFlow::AddLinearConstraint(Entry entry,
                                    std::initializer_list<std::pair<Index, double>> terms) {
  for (const auto& [variable, factor] : terms)
    linear_.emplace_back(std::ssize(constraints_), variable, factor);
  constraints_.push_back(std::move(entry));
}

Bounds PowerFlow::BoundsOf(const std::vector<Entry>& entries) {
  return {Vector::NullaryExpr(std::ssize(entries), [&](Index k) { return entries[k].least; }),
          Vector::NullaryExpr(std::ssize(entries), [&](Index k) { return entries[k].most; })};
}

std::vector<std::string> PowerFlow::NamesOf(const std::vector<Entry>& entries) {
  std::vector<std::string> names;
  names.reserve(entries.size());
  for (const Entry& entry : entries) names.push_back(entry.name);
  return names;
}

Vector PowerFlow::InitialPoint() const {
  return Vector::NullaryExpr(Dimension(), [&](Index j) { return variables_[j].start; });
}

std::optional<std::vector<SharedVariable>> PowerFlow::SharedVariables() const {
  std::set<uint32_t> border;
  for (const Grid::Branch& branch : grid_.branches) {
    if (IsTieLine(branch)) border.insert({branch.from_bus, branch.to_bus});
  }
  std::vector<SharedVariable> shared;
  for (const uint32_t bus : border) {
    for (const Index j : {angles_.at(bus), angles_.at(bus) + 1})
      shared.push_back({variables_[j].name, j});
  }
  return shared;
}

double PowerFlow::Evaluate(const Vector& x, Vector* gradient) const {
  double cost = 0;
  for (const auto& [variable, coefficients] : costs_) {
    cost += PolynomialAt(coefficients, x[variable], 0);
    (*gradient)[variable] += PolynomialAt(coefficients, x[variable], 1);
  }
  return cost;
}

Vector PowerFlow::Constraints(const Vector& x, SparseMatrix* jacobian) const {
  Vector values = Vector::Zero(std::ssize(constraints_));
  std::vector<Triplet> entries = linear_;
  for (const Triplet& term : linear_) values[term.row()] += term.value() * x[term.col()];
  Index row = 0;
  for (const Grid::Bus& bus : grid_.buses) {
    const Index voltage = row + 1;
    for (const auto& [demand, shunt] : {std::pair{bus.demand, bus.shunt_conductance},
                                        std::pair{bus.reactive_demand, -bus.shunt_susceptance}}) {
      values[row] += (demand + shunt * x[voltage] * x[voltage]) / grid_.base_power;
      entries.emplace_back(row++, voltage, 2 * shunt * x[voltage] / grid_.base_power);
    }
  }
  for (const End& end : ends_) {
    const BranchFlow flow = end.model.FlowAt(x(end.variables));
    const Index balance = end.variables[0];
    values[balance] += flow.power.real();
    values[balance + 1] += flow.power.imag();
    if (end.limit_row >= 0) values[end.limit_row] = std::norm(flow.power) / end.squared_limit;
    for (int j = 0; j < 4; ++j) {
      entries.emplace_back(balance, end.variables[j], flow.gradient[j].real());
      entries.emplace_back(balance + 1, end.variables[j], flow.gradient[j].imag());
      if (end.limit_row < 0) continue;
      entries.emplace_back(
          end.limit_row, end.variables[j],
          2 * (std::conj(flow.power) * flow.gradient[j]).real() / end.squared_limit);
    }
  }
  jacobian->setFromTriplets(entries.begin(), entries.end());
  return values;
}

std::optional<SparseMatrix> PowerFlow::LagrangianHessian(const Vector& x, double weight,
                                                         const Vector& multipliers) const {
  std::vector<Triplet> entries;
  entries.reserve(costs_.size() + grid_.buses.size() + 10 * ends_.size());
  for (const auto& [variable, coefficients] : costs_)
    entries.emplace_back(variable, variable, weight * PolynomialAt(coefficients, x[variable], 2));
  Index row = 0;
  for (const Grid::Bus& bus : grid_.buses) {
    const double shunt =
        multipliers[row] * bus.shunt_conductance - multipliers[row + 1] * bus.shunt_susceptance;
    entries.emplace_back(row + 1, row + 1, 2 * shunt / grid_.base_power);
    row += 2;
  }
  for (const End& end : ends_) {
    const BranchFlow flow = end.model.FlowAt(x(end.variables));
    const Index balance = end.variables[0];
    const double of_limit =
        end.limit_row < 0 ? 0 : 2 * multipliers[end.limit_row] / end.squared_limit;
    // The multipliers of the real and the reactive power, as one complex number.
    const std::complex<double> price =
        std::complex(multipliers[balance], multipliers[balance + 1]) + of_limit * flow.power;
    const Eigen::Matrix4d block =
        (std::conj(price) * flow.hessian + of_limit * flow.gradient * flow.gradient.adjoint())
            .real();
    for (int j = 0; j < 4; ++j) {
      for (int i = 0; i < 4; ++i) {
        if (end.variables[i] >= end.variables[j])
          entries.emplace_back(end.variables[i], end.variables[j], block(i, j));
      }
    }
  }
  SparseMatrix hessian(Dimension(), Dimension());
  hessian.setFromTriplets(entries.begin(), entries.end());
  return hessian;
}

v1::Region PowerFlow::DescribeRegion() const {
  constexpr double kCommonBase = 100;
  const double rebased = kCommonBase / grid_.base_power;
  v1::Region region;
  for (const Grid::Branch& branch : grid_.branches) {
    if (!IsTieLine(branch)) continue;
    v1::Region::TieLine* const line = region.add_tie_lines();
    line->set_from_bus(branch.from_bus);
    line->set_to_bus(branch.to_bus);
    line->set_has_from_bus(Owns(branch.from_bus));
    for (const double parameter : {branch.resistance * rebased, branch.reactance * rebased,
                                   branch.charging / rebased, branch.tap, branch.shift})
      line->add_parameters(parameter);
  }
  const auto reference =
      std::ranges::find(grid_.buses, Grid::Bus::Reference::kGiven, &Grid::Bus::reference);
  if (reference != grid_.buses.end()) region.set_reference_angle(reference->angle);
  return region;
}

v1::GridSolution PowerFlow::DescribeSolution(const LocalSolution& solution,
                                             bool all_tie_lines) const {
  const Vector& x = solution.point;
  const double base = grid_.base_power;
  v1::GridSolution described;
  for (const Grid::Bus& bus : grid_.buses) {
    const Index angle = angles_.at(bus.number);
    v1::GridSolution::Bus* const entry = described.add_buses();
    entry->set_bus(bus.number);
    entry->set_voltage(x[angle + 1]);
    entry->set_voltage_low(bus.least_voltage);
    entry->set_voltage_high(std::min(bus.most_voltage, kMaxMagnitude));
    entry->set_angle(x[angle] / kDegree + reference_angle_);
    entry->set_price(solution.multipliers[angle] / base);
    entry->set_reactive_price(solution.multipliers[angle + 1] / base);
  }
  for (size_t k = 0; k < outputs_.size(); ++k) {
    const Grid::Generator& generator = grid_.generators[k];
    v1::GridSolution::Generator* const entry = described.add_generators();
    entry->set_generator(generator.row);
    entry->set_bus(generator.bus);
    entry->set_power(base * x[outputs_[k]]);
    entry->set_reactive_power(base * x[outputs_[k] + 1]);
    entry->set_cost(generator.real.cost.At(entry->power()) +
                    generator.reactive.cost.At(entry->reactive_power()));
  }
  for (const Grid::Branch& branch : grid_.branches) {
    if (!all_tie_lines && !Owns(branch.from_bus)) continue;
    const std::complex<double> from =
        base * BranchEnd(branch, true).FlowAt(x(VariablesOf(branch.from_bus, branch.to_bus))).power;
    const std::complex<double> to =
        base *
        BranchEnd(branch, false).FlowAt(x(VariablesOf(branch.to_bus, branch.from_bus))).power;
    v1::GridSolution::Branch* const entry = described.add_branches();
    entry->set_branch(branch.row);
    entry->set_from_bus(branch.from_bus);
    entry->set_to_bus(branch.to_bus);
    entry->set_power_from(from.real());
    entry->set_reactive_power_from(from.imag());
    entry->set_power_to(to.real());
    entry->set_reactive_power_to(to.imag());
    entry->set_tie_line(IsTieLine(branch));
    if (std::isfinite(branch.rating))
      entry->set_loading(std::max(std::abs(from), std::abs(to)) / branch.rating);
  }
  return described;
}

}  // namespace flexaladin::client
