#include "server/check/search.h"

#include <cmath>
#include <utility>

namespace flexaladin::server {

TrustRegionSearch::TrustRegionSearch(OptimalityCheck* check, const SearchStart& start, bool near)
    : check_(check), region_(&check->problem, start.point, near) {
  check_->current_search = {region_.trial(), start.is_last_resort};
}

EvaluationPoints TrustRegionSearch::NextPoints() const {
  EvaluationPoints points = check_->PointsAt(region_.trial());
  points.what.set_hessian(true);
  points.what.set_audit(region_.audits());
  return points;
}

void TrustRegionSearch::Take(std::vector<SiteEvaluation> answers) {
  const bool better = region_.Take(Pool(answers, region_.trial(), check_->coupled));
  for (SiteEvaluation& site : answers) site.hessian.reset();
  if (better)
    check_->SetBest(best()->model(), best()->Residual(), best()->newton().multipliers, answers);
  check_->current_search->point = best() ? best()->model().point : region_.trial();
  last_answers_ = std::move(answers);
  if (!done() || !best()) return;
  termination_ = Judge();
  verdict_ = *check_->best;
}

bool TrustRegionSearch::IsAbove(double value) const {
  return best() && value < best()->model().value - best()->Rounding();
}

// With a coupling, the job's start may miss the constraints, and so its value does not compare.
bool TrustRegionSearch::MayHaveStrayed() const {
  const PooledModel& at = best()->model();
  const bool above_start =
      !check_->coupled && at.value > at.start_value.value_or(INFINITY) + best()->Rounding();
  return !check_->problem.convex && (termination_ == Termination::kStalled || above_start);
}

Termination TrustRegionSearch::Judge() {
  using State = TrustRegion::State;
  const OptimalityMeasures& at = *best();
  Diagnoses diagnoses = check_->DiagnoseBest();
  if (region_.state() == State::kUnbounded) {
    diagnoses.AddUnbounded(check_->at_best);
    return Termination::kUnbounded;
  }
  // Far out on a tail, the values are mostly rounding, and an audit would blame that.
  if (region_.state() == State::kRunningOff) {
    diagnoses.AddRunningOff(region_.running_off());
    return Termination::kStalled;
  }
  if (diagnoses.AddAudits(check_->at_best)) return Termination::kStalled;
  if (region_.state() == State::kStalled) {
    diagnoses.AddUndefined(last_answers_);
    if (!at.Settled()) diagnoses.AddStalled(at.Residual(), at.model().noisy);
    return Termination::kStalled;
  }
  const Indices flat = at.Flat();
  const bool plateau = !check_->problem.convex && at.model().value != 0 &&
                       (at.curvature().Diagonal()(flat).array() == 0).any();
  if (flat.size() > 0) diagnoses.AddFlat(flat, plateau);
  return plateau ? Termination::kStalled : Termination::kConverged;
}

}  // namespace flexaladin::server
