#include "server/check/optimality_check.h"

#include <cmath>
#include <utility>

#include "common/net/protocol.h"
#include "common/net/wire.h"

namespace flexaladin::server {
namespace {

bool GivesHessians(const std::vector<SiteProfile>& sites, const v1::Plan& plan) {
  // The most numbers in all the sites' Hessians together, which is 1 GB. A run that was planned
  // without Hessians may have too many sites for them.
  constexpr double kMostNumbers = 1.25e8;
  if (plan.rule() == v1::Plan::RULE_EXACT) return true;
  double numbers = 0;
  for (const SiteProfile& site : sites) {
    const v1::CustomProfile& custom = site.profile->custom();
    if (!custom.takes_differences() || (custom.nonsmooth() && custom.lower().empty())) return false;
    const double n = custom.initial_point_size();
    const bool sparse = custom.hessian_form() == v1::Curvature::FORM_SCALAR ||
                        custom.hessian_form() == v1::Curvature::FORM_DIAGONAL;
    if (n > kMostForDifferences && !sparse) return false;
    numbers += sparse ? n : n * n / 2;
  }
  return numbers <= kMostNumbers;
}

MinimisationProblem MinimisationProblemOf(const JobOptions& job, const v1::Setup& setup,
                                          const std::vector<SiteProfile>& sites) {
  MinimisationProblem problem{
      .constraints = ConstraintsOf(ProfilesOf(sites), job.demand.value_or(0)),
      .start = View(setup.start()),
      .convex = !setup.plan().cautious(),
      .tolerance = job.tolerance};
  if (!setup.start().empty()) return problem;
  std::vector<Vector> starts;
  starts.reserve(sites.size());
  for (const SiteProfile& site : sites)
    starts.emplace_back(View(site.profile->custom().initial_point()));
  problem.start = Joined(starts);
  return problem;
}

ConvergenceMonitor::Options MonitorOptions(const JobOptions& job, const v1::Plan& plan,
                                           bool second_order) {
  // Newton's step squares the error, so the check's point is far nearer than the sites' are.
  if (plan.rule() == v1::Plan::RULE_EXACT) return {std::sqrt(job.tolerance / 10), 3, true};
  // A method that the user asked for, or that nothing can relieve, gets longer.
  const bool replaceable = second_order && job.algorithm.empty() && job.hessian.empty();
  return {job.tolerance, replaceable ? 20 : 200, false};
}

}  // namespace

OptimalityCheck::OptimalityCheck(const JobOptions& job, const Roster& roster)
    : profiles(roster.SharedProfiles()),
      sites(roster.AllSites()),
      coupled(roster.setup().start().empty()),
      second_order(GivesHessians(sites, roster.setup().plan())),
      problem(MinimisationProblemOf(job, roster.setup(), sites)),
      monitor(MonitorOptions(job, roster.setup().plan(), second_order), problem.start) {}

void OptimalityCheck::Restore(const v1::Check& saved) {
  monitor.Restore(saved);
  const Index n = problem.start.size();
  const v1::Verdict& verdict = saved.verdict();
  if (saved.tolerance() <= problem.tolerance && DecodeVector(verdict.point(), n, "").ok() &&
      DecodeVector(verdict.multipliers(), problem.constraints.rows.rows(), "").ok()) {
    best = verdict;
    termination = Termination::kConverged;
  } else if (const absl::StatusOr<Vector> point = DecodeVector(saved.point(), n, "");
             point.ok() && second_order) {
    resumed_search = current_search = {*point, saved.from_start()};
  }
}

void OptimalityCheck::Save(v1::Check* saved) const {
  monitor.Save(saved);
  const bool converged =
      termination && termination->value_or(Termination::kStalled) == Termination::kConverged;
  if (converged) {
    *saved->mutable_verdict() = *best;
    saved->set_tolerance(problem.tolerance);
  }
  if (!current_search) return;
  // Why a search failed shows only on its way, so a run that resumes after that begins it again.
  const SearchStart start = termination && !converged ? LastResort() : *current_search;
  EncodeVector(start.point, saved->mutable_point());
  saved->set_from_start(start.is_last_resort);
}

EvaluationPoints OptimalityCheck::PointsAt(const Vector& point) const {
  EvaluationPoints split;
  Index first = 0;
  for (size_t i = 0; i < (coupled ? sites.size() : 1); ++i) {
    const Index n = sites[i].profile->custom().initial_point_size();
    split.points.emplace_back(point.segment(first, n));
    first += n;
  }
  return split;
}

void OptimalityCheck::SetBest(const PooledModel& model, double residual, const Vector& multipliers,
                              std::vector<SiteEvaluation> answers) {
  best.emplace();
  EncodeVector(model.point, best->mutable_point());
  best->set_value(model.value);
  best->set_residual(residual);
  EncodeVector(multipliers, best->mutable_multipliers());
  at_best = std::move(answers);
}

void OptimalityCheck::AddDiagnoses(v1::Result* result) const {
  *result->mutable_diagnoses() = termination ? best->diagnoses() : objections;
  if (!termination && current_search)
    Diagnoses(sites, result->mutable_diagnoses()).AddAudits(at_best);
  for (const v1::Result::Diagnosis& each : result->diagnoses())
    result->add_warnings(AsWarning(each));
}

}  // namespace flexaladin::server
