// docs/reference/algorithms.md gives the method of this script, and the reasons for it.

#include <algorithm>

#include "common/net/wire.h"
#include "common/util/text.h"
#include "server/analysis/scripts.h"
#include "server/check/first_order.h"
#include "server/check/likelihood.h"

namespace flexaladin::server {
namespace {

// An agent that takes no differences cannot compare its gradient with its values. This does so
// for it in one direction, by evaluating at a second point. Says whether a gradient is wrong.
absl::StatusOr<bool> FindWrongGradients(Session* session) {
  OptimalityCheck& check = *session->state().check;
  if (std::ranges::none_of(check.sites, NeedsDirectionalCheck)) return false;
  EvaluationPoints nearby;
  for (size_t i = 0; i < check.sites.size(); ++i) {
    const SiteEvaluation& at_best = check.at_best[i];
    nearby.points.push_back(NeedsDirectionalCheck(check.sites[i]) ? PerturbedPoint(at_best)
                                                                  : at_best.point);
  }
  ASSIGN_OR_RETURN(const std::vector<SiteEvaluation> answers, session->Evaluate(nearby));
  Diagnoses::List contradictions;
  for (size_t i = 0; i < check.sites.size(); ++i) {
    if (!NeedsDirectionalCheck(check.sites[i])) continue;
    if (const std::optional<ValueChanges> changes =
            FindContradiction(check.at_best[i], answers[i])) {
      Diagnoses(check.sites, &contradictions)
          .AddContradiction(check.sites[i].name, changes->by_gradient, changes->by_values);
    }
  }
  // A wrong gradient explains whatever else was found.
  if (!contradictions.empty()) *check.best->mutable_diagnoses() = contradictions;
  return !contradictions.empty();
}

// The last part of every check, at its best point. `minimum` is null if there was no Hessian.
absl::StatusOr<Termination> Accept(Session* session, Termination termination,
                                   const OptimalityMeasures* minimum) {
  if (termination == Termination::kUnbounded) return termination;
  ASSIGN_OR_RETURN(const bool wrong_gradients, FindWrongGradients(session));
  if (wrong_gradients) return Termination::kStalled;
  if (termination != Termination::kConverged) return termination;
  OptimalityCheck& check = *session->state().check;
  Diagnoses diagnoses = check.DiagnoseBest();
  diagnoses.AddUnchecked(check.second_order);
  AddStandardErrors(check.sites, minimum, &diagnoses, &*check.best);
  return termination;
}

absl::StatusOr<Termination> AcceptSearch(Session* session, const TrustRegionSearch& search) {
  if (search.best()) return Accept(session, search.termination(), &*search.best());
  OptimalityCheck& check = *session->state().check;
  if (!check.best) {
    return Failed(
        "the objective of site ",
        Quoted(std::ranges::find(search.last_answers(), false, &SiteEvaluation::finite)->site),
        " is not finite at the start, which is the mean of the initial points");
  }
  check.DiagnoseBest().AddUndefined(search.last_answers());
  return Termination::kStalled;
}

// Searches from a point, and if that finds no good minimum, from the job's start too.
absl::StatusOr<Termination> SearchFrom(Session* session, const SearchStart& start, bool near) {
  OptimalityCheck& check = *session->state().check;
  ASSIGN_OR_RETURN(const TrustRegionSearch* first, session->Search(start, near));
  if (start.is_last_resort || (first->best() && !first->MayHaveStrayed()))
    return AcceptSearch(session, *first);
  session->Note(Severity::kInfo, "that is no good minimum, so a trust region begins at the start");
  ASSIGN_OR_RETURN(const TrustRegionSearch* second, session->Search(check.LastResort()));
  if (!first->best() || !second->IsAbove(first->verdict().value()))
    return AcceptSearch(session, *second);
  check.best = first->verdict();
  return first->termination();
}

// Takes over from rounds that do not settle. Without convexity, their estimate may still be in a
// better valley than the one that a search from the start finds.
absl::StatusOr<Termination> SearchInsteadOfRounds(Session* session, const Vector& estimate) {
  const OptimalityCheck& check = *session->state().check;
  session->Note(Severity::kInfo, "the rounds are not settling, so a trust region takes over");
  std::optional<PooledModel> abandoned;
  if (!check.problem.convex && !check.coupled) {
    ASSIGN_OR_RETURN(const auto answers, session->Evaluate(check.PointsAt(estimate)));
    abandoned = Pool(answers, estimate, check.coupled);
  }
  ASSIGN_OR_RETURN(const TrustRegionSearch* search, session->Search(check.LastResort()));
  if (abandoned && search->IsAbove(abandoned->value)) {
    session->Note(Severity::kInfo,
                  "the rounds had reached a lower point, so it goes on from there");
    ASSIGN_OR_RETURN(search, session->Search({estimate, /*is_last_resort=*/true}));
  }
  return AcceptSearch(session, *search);
}

// The test where no Hessian can be had. Gives nothing if the rounds must go on.
absl::StatusOr<std::optional<Termination>> TestGradients(Session* session,
                                                         const Candidate& candidate) {
  // A site's private bounds may move the point, and the others must then follow.
  constexpr int kMostMoves = 2;
  OptimalityCheck& check = *session->state().check;
  Vector asked = candidate.estimate;
  for (int moves = 0;; ++moves) {
    EvaluationPoints points = check.PointsAt(asked);
    points.what.set_audit(true);
    ASSIGN_OR_RETURN(std::vector<SiteEvaluation> answers, session->Evaluate(points));
    const Vector point = WithinAllBounds(answers, asked, check.coupled);
    if (check.coupled || point == asked || moves == kMostMoves) {
      return JudgeFirstOrder(std::move(answers), asked, candidate.multipliers, session->roster(),
                             &check);
    }
    asked = point;
  }
}

absl::StatusOr<Termination> FindMinimum(Session* session) {
  const std::unique_ptr<OptimalityCheck>& check = session->state().check;
  if (check && check->resumed_search)
    return SearchFrom(session, *check->resumed_search, /*near=*/false);
  while (true) {
    ASSIGN_OR_RETURN(const Candidate candidate, session->MinimiseUntilCheck());
    if (check->second_order) {
      return candidate.settled ? SearchFrom(session, {candidate.estimate}, /*near=*/true)
                               : SearchInsteadOfRounds(session, candidate.estimate);
    }
    ASSIGN_OR_RETURN(const std::optional<Termination> termination,
                     TestGradients(session, candidate));
    if (termination) return Accept(session, *termination, nullptr);
    check->monitor.Tighten();
    session->StartOver();
  }
}

absl::StatusOr<v1::Result> MakeCheckedResult(Session* session, Termination termination) {
  const AnalysisState& state = session->state();
  const OptimalityCheck* const check = state.check.get();
  FitSummary fit_summary = state.fit->Summarise(termination == Termination::kConverged);
  if (check != nullptr && check->best) {
    const v1::Verdict& best = *check->best;
    fit_summary.objective = best.value();
    fit_summary.residual = best.residual();
    fit_summary.solution = {.estimate = View(check->coupled ? best.multipliers() : best.point()),
                            .points = View(best.point()),
                            .value = best.value(),
                            .verdict = fit_summary.converged || check->coupled ? &best : nullptr};
  }
  ASSIGN_OR_RETURN(v1::Result result,
                   MakeResult(termination, fit_summary, *state.job, *state.roster));
  if (check != nullptr) check->AddDiagnoses(&result);
  result.set_repeated(session->repeating());
  return result;
}

}  // namespace

absl::StatusOr<v1::Result> MinimiseObjectives(Session* session) {
  const std::unique_ptr<OptimalityCheck>& check = session->state().check;
  if (!check || !check->termination) {
    absl::StatusOr<Termination> termination = FindMinimum(session);
    if (IsPending(termination.status()))
      return session->stopped() ? MakeCheckedResult(session, *session->stopped()) : Pending();
    check->termination = std::move(termination);
  }
  ASSIGN_OR_RETURN(const Termination termination, *check->termination);
  return MakeCheckedResult(session, termination);
}

}  // namespace flexaladin::server
