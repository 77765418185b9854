#include "client/nonlinear/iterate.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/util/status.h"

namespace flexaladin::client {
namespace {

struct StartRule {
  double barrier;
  // How far the point is put inside its bounds, and the least slack of any other inequality.
  double push;
  double slack;
};

// The range of a row's multiplier in the elastic problem.
std::pair<double, double> MultiplierRange(const NonlinearProgram& program, Index row,
                                          double penalty) {
  // The sites' own constraints give way long before their agreement does, so that the diagnosis of
  // an infeasible problem names those.
  constexpr double kLinkPenalties = 1e3;
  if (row >= program.rows() - program.link_rows()) penalty *= kLinkPenalties;
  return {program.inequalities()[row] ? 0 : -penalty, penalty};
}

}  // namespace

Array RowResiduals(const NonlinearProgram& program, const ConstrainedSample& at,
                   const SiteIterate& iterate) {
  Array residuals = program.Rows(at);
  const Index links = program.link_rows();
  if (iterate.problem.elastic()) {
    residuals.tail(links) -= iterate.problem.consensus.array();
  } else {
    residuals.tail(links) = -iterate.slacks.tail(links);
  }
  return residuals;
}

absl::StatusOr<SiteIterate> FirstIterate(const NonlinearProgram& program,
                                         const BarrierProblem& problem, Vector point,
                                         const Vector& multipliers, bool perturb) {
  constexpr StartRule kCold = {.barrier = 1, .push = 0.1, .slack = 1};
  constexpr StartRule kWarm = {.barrier = 1e-5, .push = 1e-3, .slack = 1e-3};
  constexpr double kFirstCut = 0.2;
  const bool warm = multipliers.size() == program.sources();
  const StartRule& rule = warm ? kWarm : kCold;
  const std::vector<SharedVariable>& shared = program.functions().shared();
  // A small barrier says that the elastic problem starts near its solution.
  const double push =
      problem.elastic() ? std::min(kCold.push, problem.barrier / problem.penalty) : rule.push;
  const Vector own_point = program.PushInside(point, push);
  for (Index k = 0; problem.elastic() && k < std::ssize(shared); ++k)
    point[shared[k].index] = problem.consensus[k] * program.units()[shared[k].index];
  for (Index j = 0; (perturb || problem.elastic()) && j < point.size(); ++j)
    point[j] +=
        1e-4 * static_cast<double>(3 + j % 7) * std::max(std::abs(point[j]), program.units()[j]);
  ASSIGN_OR_RETURN(ConstrainedSample at,
                   program.functions().Evaluate(program.PushInside(point, push)));
  if (!at.usable()) {
    ASSIGN_OR_RETURN(at, program.functions().MustEvaluate(own_point, "its initial point"));
  }
  const Array zeros = Array::Zero(program.rows());
  SiteIterate first{problem, at.point, zeros, zeros, zeros + 1, zeros, zeros + 1, rule.barrier};
  const Array residuals = RowResiduals(program, at, first);
  if (problem.elastic()) {
    ResetSlacks(program, residuals, /*reset_duals=*/true, &first);
    return first;
  }
  if (warm) first.multipliers = problem.objective_weight * program.FromSources(multipliers);
  for (Index k = 0; k < program.rows(); ++k) {
    if (!program.inequalities()[k]) continue;
    // A bound's slack is exact, so that the point never leaves its bounds.
    first.slacks[k] = std::max(-residuals[k], k < program.bound_rows() ? 1e-300 : rule.slack);
    first.multipliers[k] = std::max(first.multipliers[k], rule.barrier / first.slacks[k]);
    first.slack_duals[k] = first.multipliers[k];
  }
  first.barrier = std::max(problem.least_barrier, kFirstCut * MeanComplementarity(first));
  return first;
}

void ResetSlacks(const NonlinearProgram& program, const Array& residuals, bool reset_duals,
                 SiteIterate* iterate) {
  // The slack of a bound that rounding has reached.
  constexpr double kLeastSlack = 1e-30;
  const double barrier = iterate->barrier = iterate->problem.barrier;
  for (Index k = 0; k < program.bound_rows(); ++k) {
    if (!program.inequalities()[k]) continue;
    iterate->slacks[k] = std::max(-residuals[k], kLeastSlack);
    if (reset_duals)
      iterate->multipliers[k] = iterate->slack_duals[k] = barrier / iterate->slacks[k];
  }
  for (Index k = program.bound_rows(); k < program.rows(); ++k) {
    // The two duals add up to high - low, and excess - slack is the residual.
    const auto [low, high] = MultiplierRange(program, k, iterate->problem.penalty);
    const double unit = barrier / (high - low);
    const double half = std::abs(residuals[k]) / 2;
    const double smaller = unit + unit * unit / (std::hypot(unit, half) + half);
    iterate->slacks[k] = smaller + std::max(-residuals[k], 0.0);
    iterate->excesses[k] = smaller + std::max(residuals[k], 0.0);
    if (!reset_duals) continue;
    iterate->slack_duals[k] = barrier / iterate->slacks[k];
    iterate->excess_duals[k] = barrier / iterate->excesses[k];
    iterate->multipliers[k] =
        residuals[k] > 0 ? high - iterate->excess_duals[k] : low + iterate->slack_duals[k];
  }
}

absl::StatusOr<SiteIterate> Restate(const NonlinearProgram& program, const BarrierProblem& problem,
                                    SiteIterate iterate, bool reset_duals) {
  iterate.problem = problem;
  if (!problem.elastic()) return iterate;
  ASSIGN_OR_RETURN(const ConstrainedSample at, program.functions().Evaluate(iterate.point));
  if (!at.usable()) return absl::OutOfRangeError("the objective or a constraint is not finite");
  ResetSlacks(program, RowResiduals(program, at, iterate), reset_duals, &iterate);
  return iterate;
}

double BarrierFunction(const NonlinearProgram& program, const ConstrainedSample& at,
                       const Array& residuals, const SiteIterate& iterate) {
  double merit = iterate.problem.objective_weight * at.value;
  for (Index k = 0; k < program.rows(); ++k) {
    if (program.inequalities()[k]) merit -= kSlackCost * iterate.barrier * residuals[k];
    if (iterate.slacks[k] > 0) merit -= iterate.barrier * std::log(iterate.slacks[k]);
    if (k < program.bound_rows()) continue;
    const auto [low, high] = MultiplierRange(program, k, iterate.problem.penalty);
    merit += high * iterate.excesses[k] - low * iterate.slacks[k] -
             iterate.barrier * std::log(iterate.excesses[k]);
  }
  return merit;
}

double MeanComplementarity(const SiteIterate& iterate) {
  const Index count = (iterate.slacks > 0).count();
  return count == 0 ? 0 : (iterate.slacks * iterate.slack_duals).sum() / static_cast<double>(count);
}

}  // namespace flexaladin::client
