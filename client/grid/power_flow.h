#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "client/grid/branch_flow.h"
#include "client/nonlinear/nonlinear_site.h"
#include "flexaladin/constrained_objective.h"
#include "flexaladin/v1/grid.pb.h"

namespace flexaladin::client {

// One region's part of AC optimal power flow, in polar coordinates and per unit. The region
// balances its own buses and limits its own ends of branches. It has a copy of the angle and the
// voltage at the far end of each tie line, and shares those of both ends.
class PowerFlow final : public ConstrainedObjective {
 public:
  // Borrows the grid. Angles count from `reference_angle`, in degrees, so that all start at 0.
  PowerFlow(const Grid* grid, double reference_angle);

  Index Dimension() const override { return std::ssize(variables_); }
  double Evaluate(const Vector& x, Vector* gradient) const override;
  // A flat start, with each generator in the middle of its range.
  Vector InitialPoint() const override;
  std::optional<Bounds> GetBounds() const override { return BoundsOf(variables_); }
  std::vector<std::string> ParameterNames() const override { return NamesOf(variables_); }

  Bounds ConstraintBounds() const override { return BoundsOf(constraints_); }
  Vector Constraints(const Vector& x, SparseMatrix* jacobian) const override;
  std::optional<SparseMatrix> LagrangianHessian(const Vector& x, double weight,
                                                const Vector& multipliers) const override;
  std::optional<std::vector<SharedVariable>> SharedVariables() const override;
  std::vector<std::string> ConstraintNames() const override { return NamesOf(constraints_); }

  v1::Region DescribeRegion() const;
  // Without the site's name. `all_tie_lines` adds those whose from end is another region's.
  v1::GridSolution DescribeSolution(const LocalSolution& solution, bool all_tie_lines) const;

 private:
  // A variable or a constraint.
  struct Entry {
    std::string name;
    double least;
    double most;
    double start = 0;
  };
  // An end of a branch at one of the region's buses.
  struct End {
    BranchEnd model;
    std::array<Index, 4> variables;
    // The constraint on its apparent power, or -1, and the square of that limit.
    Index limit_row;
    double squared_limit;
  };
  // A term of the objective: a polynomial of one variable, with the constant first.
  struct Polynomial {
    Index variable;
    std::vector<double> coefficients;
  };

  static Bounds BoundsOf(const std::vector<Entry>& entries);
  static std::vector<std::string> NamesOf(const std::vector<Entry>& entries);

  void AddBus(const Grid::Bus& bus);
  void AddBranch(const Grid::Branch& branch);
  void AddGenerator(const Grid::Generator& generator);
  void AddCost(const Grid::Cost& cost, Index output, const std::string& name);
  void AddLinearConstraint(Entry entry, std::initializer_list<std::pair<Index, double>> terms);
  bool Owns(uint32_t bus) const { return angles_.at(bus) < 2 * std::ssize(grid_.buses); }
  bool IsTieLine(const Grid::Branch& branch) const {
    return !Owns(branch.from_bus) || !Owns(branch.to_bus);
  }
  std::array<Index, 4> VariablesOf(uint32_t near_bus, uint32_t far_bus) const;

  const Grid& grid_;
  double reference_angle_;
  std::vector<Entry> variables_;
  std::vector<Entry> constraints_;
  // The variable of each bus's angle, which that of its voltage follows. For the region's own buses
  // these two are also the rows of the balances of real and of reactive power.
  std::map<uint32_t, Index> angles_;
  // The variable of each generator's real power, which that of its reactive power follows.
  std::vector<Index> outputs_;
  std::vector<End> ends_;
  std::vector<Polynomial> costs_;
  // The constraints' terms that are linear.
  std::vector<Triplet> linear_;
};

}  // namespace flexaladin::client
