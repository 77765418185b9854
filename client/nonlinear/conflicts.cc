#include "client/nonlinear/conflicts.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "common/net/nonlinear.h"

namespace flexaladin::client {

void ListConflicts(const NonlinearProgram& program, const NewtonSystem& at,
                   v1::Conclusion* conclusion) {
  // The barrier alone leaves residuals of about barrier / penalty.
  constexpr double kViolatedBarriers = 1e3;
  constexpr double kBindingPenalties = 1e-3;
  const BarrierProblem& problem = at.iterate().problem;
  // Each has a size and a row.
  std::vector<std::pair<double, Index>> violated;
  std::vector<std::pair<double, Index>> binding;
  for (Index k = 0; k < program.rows(); ++k) {
    const bool inequality = program.inequalities()[k];
    const double violation = inequality ? at.residuals()[k] : std::abs(at.residuals()[k]);
    const double force = std::abs(at.iterate().multipliers[k]) / problem.penalty;
    // An agreement only passes on what holds another site.
    const Index link = k - (program.rows() - program.link_rows());
    const bool is_agreement = link >= 0 && link < std::ssize(program.functions().shared());
    if (violation > kViolatedBarriers * problem.barrier / problem.penalty) {
      violated.emplace_back(violation / std::abs(program.FactorOf(k)), k);
    } else if (force > kBindingPenalties && !is_agreement) {
      // A limit is likelier to be what the user can ease than an equation is.
      binding.emplace_back(inequality ? force : -1 / force, k);
    }
  }
  const auto add = [&](std::vector<std::pair<double, Index>> rows, bool is_violation) {
    std::ranges::stable_sort(rows, std::greater(), &std::pair<double, Index>::first);
    rows.resize(std::min<size_t>(rows.size(), kMaxConflicts / 2));
    for (const auto& [size, row] : rows) {
      v1::Conflict* const conflict = conclusion->add_conflicts();
      conflict->set_constraint(program.NameRow(row));
      if (is_violation) conflict->set_violation(size);
    }
  };
  add(std::move(violated), /*is_violation=*/true);
  add(std::move(binding), /*is_violation=*/false);
}

}  // namespace flexaladin::client
