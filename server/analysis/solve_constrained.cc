// docs/reference/interior-point.md gives the method of this script.

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/text.h"
#include "server/analysis/scripts.h"
#include "server/problem/site_tables.h"

namespace flexaladin::server {
namespace {

void AddSiteDiagnosis(const std::string& kind, const std::string& site, const std::string& text,
                      v1::Result* result) {
  AddDiagnosis(kind, text, result);
  result->mutable_diagnoses()->rbegin()->add_sites(site);
  *result->mutable_warnings()->rbegin() = absl::StrCat("site ", Quoted(site), ": ", text);
}

// One site's conflicts as a sentence. They go into the result too.
std::string DescribeConflicts(const std::string& site, const v1::Conclusion& conclusion,
                              v1::Result* result) {
  constexpr size_t kMostNamed = 4;
  std::vector<std::string> violated;
  std::vector<std::string> binding;
  for (const v1::Conflict& each : conclusion.conflicts()) {
    v1::Conflict* const conflict = result->add_conflicts();
    conflict->set_site(site);
    conflict->set_constraint(Abridged(each.constraint(), kMaxParameterNameBytes));
    conflict->set_violation(each.violation());
    if (each.violation() > 0) {
      violated.push_back(absl::StrFormat("%s by %.3g", conflict->constraint(), each.violation()));
    } else {
      binding.push_back(conflict->constraint());
    }
  }
  return absl::StrCat(violated.empty() ? "" : "it misses ", ListSome(violated, kMostNamed),
                      violated.empty() || binding.empty() ? "" : "; ",
                      binding.empty() ? "" : "it is held by ", ListSome(binding, kMostNamed));
}

void DiagnoseInfeasibility(const SolveSequence& solves, const std::vector<SiteProfile>& sites,
                           v1::Result* result) {
  // With multipliers below this share of the penalty, the other sites have no part in a conflict.
  constexpr double kNegligibleForce = 1e-3;
  constexpr size_t kMostSitesNamed = 10;
  AddDiagnosis(
      "infeasible",
      "the constraints cannot all be met: no point near the one of least violation meets "
      "them, though without convexity a distant one might; conflicts.csv has those at fault",
      result);
  size_t named = 0;
  for (int k = 0; k < std::ssize(sites); ++k) {
    const std::string text =
        DescribeConflicts(sites[k].name, solves.solve().conclusions()[k], result);
    if (text.empty() || ++named > kMostSitesNamed) continue;
    const bool alone = (View(solves.state().sites(k).report().multipliers()).array().abs() <=
                        kNegligibleForce * solves.state().safeguard().penalty())
                           .all();
    AddSiteDiagnosis(
        "infeasible", sites[k].name,
        (alone ? "whatever the other sites do, " : "together with the other sites, ") + text,
        result);
  }
}

void DiagnoseLastSolve(const SolveSequence& solves, const std::vector<SiteProfile>& sites,
                       v1::Result* result) {
  const NonlinearSolve& solve = solves.solve();
  if (solve.termination() == Termination::kStalled && solve.has_wrong_derivatives()) {
    for (size_t k = 0; k < sites.size(); ++k) {
      const std::string& name = solve.conclusions()[k].wrong_derivatives();
      if (name.empty()) continue;
      AddSiteDiagnosis(
          "gradient", sites[k].name,
          absl::StrCat("the values of ", Abridged(name, kMaxParameterNameBytes),
                       " contradict its derivatives; the derivative checker names the entry"),
          result);
    }
  } else if (solve.termination() == Termination::kInfeasible) {
    DiagnoseInfeasibility(solves, sites, result);
  } else if (solve.termination() == Termination::kUnbounded) {
    AddDiagnosis("unbounded",
                 "the objective falls without end within the constraints; look for a "
                 "missing bound, or a wrong sign",
                 result);
  } else if (solve.termination() == Termination::kStalled) {
    AddDiagnosis("stalled",
                 "no step brings the KKT conditions nearer; check the derivatives, that the "
                 "functions are smooth, and that --tolerance is not below their rounding",
                 result);
  } else if (solve.termination() == Termination::kConverged && solve.may_be_at_saddle()) {
    AddDiagnosis("saddle",
                 "the KKT conditions hold, but the curvature is negative there, so it may be no "
                 "minimum; try another initial point",
                 result);
  }
}

// A misspelt name would silently cut a tie between sites.
void WarnOfLooseSites(const Linking& linking, const std::vector<SiteProfile>& sites,
                      v1::Result* result) {
  if (sites.size() == 1) return;
  std::vector<std::string> lone_variables;
  std::vector<std::string> lone_sites;
  for (int k = 0; k < linking.sites(); ++k) {
    if (linking.places(k).empty()) lone_sites.push_back(sites[k].name);
    for (const Index place : linking.places(k)) {
      if (place >= linking.shared() || linking.copies()[place] > 1) continue;
      lone_variables.push_back(
          absl::StrCat(Quoted(linking.names()[place]), " (at ", Quoted(sites[k].name), ")"));
    }
  }
  if (!lone_variables.empty())
    result->add_warnings("no second site shares " + ListSome(lone_variables, 4));
  if (!lone_sites.empty())
    result->add_warnings("nothing ties " + ListQuoted(lone_sites) + " to any other site");
}

template <typename Row>
void AppendRows(const google::protobuf::RepeatedPtrField<Row>& own, const std::string& site,
                google::protobuf::RepeatedPtrField<Row>* all) {
  for (const Row& row : own) (*all->Add() = row).set_site(site);
}

void AddGrid(const NonlinearSolve& solve, const std::vector<SiteProfile>& sites,
             v1::Result* result) {
  for (size_t k = 0; k < sites.size(); ++k) {
    if (!solve.conclusions()[k].has_grid()) continue;
    const v1::GridSolution& own = solve.conclusions()[k].grid();
    v1::GridSolution* const grid = result->mutable_grid();
    AppendRows(own.buses(), sites[k].name, grid->mutable_buses());
    AppendRows(own.generators(), sites[k].name, grid->mutable_generators());
    AppendRows(own.branches(), sites[k].name, grid->mutable_branches());
  }
  if (!result->has_grid()) return;
  v1::GridSolution* const grid = result->mutable_grid();
  std::ranges::stable_sort(*grid->mutable_buses(), {}, &v1::GridSolution::Bus::bus);
  std::ranges::stable_sort(*grid->mutable_generators(), {},
                           &v1::GridSolution::Generator::generator);
  std::ranges::stable_sort(*grid->mutable_branches(), {}, &v1::GridSolution::Branch::branch);
}

void AddSolution(const SolveSequence& solves, v1::Result* result) {
  const NonlinearSolve& solve = solves.solve();
  for (int k = 0; k < result->sites_size(); ++k)
    result->mutable_sites(k)->set_iterate(static_cast<uint32_t>(solve.SolutionOf(k)));
  if (!solve.best()) return;
  const PooledIterate& best = *solve.best();
  for (Index j = 0; j < solves.linking().shared(); ++j) {
    v1::Result::Coefficient* const coefficient = result->add_coefficients();
    coefficient->set_name(solves.linking().names()[j]);
    coefficient->set_estimate(best.kkt.consensus[j] * solves.linking().units()[j]);
  }
  if (best.objective_weight == 0) return;
  for (const double multiplier :
       best.kkt.coupling_multipliers.cwiseQuotient(solves.linking().coupling_units()).eval())
    result->add_prices(0 - multiplier / best.objective_weight);
  if (result->prices_size() == 1) result->set_price(result->prices(0));
}

// `last` is null if the run was stopped before its last step had ended.
void AddSteps(const v1::NonlinearState& state, const v1::ControlStep* last, v1::Result* result) {
  *result->mutable_steps() = state.steps();
  if (last == nullptr) return;
  *result->add_steps() = *last;
  const uint32_t unconverged =
      state.unconverged_steps() + (last->status() != StatusName(Termination::kConverged));
  if (unconverged == 0) return;
  AddDiagnosis("deadline",
               absl::StrCat(unconverged, " of ", Counted(last->step(), "step"),
                            " did not converge, and gave the best iterate so far; see steps.csv"),
               result);
}

}  // namespace

absl::StatusOr<v1::Result> SolveConstrained(Session* session) {
  const absl::StatusOr<v1::ControlStep> last = session->SolveNonlinear();
  if (!last.ok() && !(IsPending(last.status()) && session->stopped())) return last.status();
  const AnalysisState& state = session->state();
  const SolveSequence& solves = *state.solves;
  const NonlinearSolve& solve = solves.solve();
  const bool has_steps = state.job->steps > 0;
  const Termination termination = !last.ok() ? *session->stopped()
                                  : has_steps
                                      ? Termination::kFinished
                                      : solve.termination().value_or(Termination::kRoundLimit);
  FitSummary summary{.rounds = solves.rounds(),
                     .converged = termination == Termination::kConverged};
  if (solve.best()) {
    summary.objective = solve.best()->kkt.objective;
    summary.residual = solve.best()->kkt.residual();
  }
  ASSIGN_OR_RETURN(v1::Result result, MakeResult(termination, summary, *state.job, *state.roster));
  if (!solve.best() && !has_steps) {
    return absl::UnavailableError(
        "constraints can be met only with a report from every site: " +
        ListSome({result.warnings().begin(), result.warnings().end()}, 4));
  }
  const std::vector<SiteProfile> sites = state.roster->AllSites();
  SiteWarnings warnings;
  for (const SiteProfile& site : sites) warnings.Add(site.name, site.profile->warnings());
  warnings.AddTo(&result);
  WarnOfLooseSites(solves.linking(), sites, &result);
  AddSolution(solves, &result);
  if (solve.termination() == Termination::kConverged) AddGrid(solve, sites, &result);
  if (has_steps) AddSteps(solves.state(), last.ok() ? &*last : nullptr, &result);
  DiagnoseLastSolve(solves, sites, &result);
  return result;
}

}  // namespace flexaladin::server
