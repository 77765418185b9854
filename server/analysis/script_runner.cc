#include "server/analysis/script_runner.h"

#include <algorithm>

#include "common/job/dense_curvature.h"
#include "common/net/protocol.h"
#include "server/analysis/scripts.h"
#include "server/nonlinear/nonlinear_plan.h"
#include "server/operators/evaluate.h"
#include "server/operators/sum.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {

namespace {

Session::Script ScriptFor(const AnalysisState& state) {
  if (state.job->epsilon > 0) return AnalysePrivately;
  if (state.solves) return SolveConstrained;
  if (!state.fit) return TrainModel;
  return state.IsChecked() ? MinimiseObjectives : FitModel;
}

}  // namespace

ScriptRunner::ScriptRunner(const JobOptions* job, Roster* roster, Effects* effects)
    : state_(job, roster, effects), polls_(job, roster, effects) {}

absl::Status ScriptRunner::Restore(const Snapshot& saved) {
  RETURN_IF_ERROR(state_.Restore(saved));
  polls_.ResumeAfter(saved.header.last_request_id());
  if (state_.fit && state_.roster->outdated()) return absl::OkStatus();
  session_.journal_.Restore(saved.header);
  session_.repeating_ = saved.header.complete();
  return absl::OkStatus();
}

void ScriptRunner::Save(Snapshot* snapshot) const {
  state_.Save(snapshot);
  snapshot->header.set_last_request_id(polls_.last_request_id());
  session_.journal_.Save(&snapshot->header);
}

std::optional<absl::StatusOr<v1::Result>> ScriptRunner::Advance(absl::Time now) {
  if (polls_.is_open()) {
    ClosePollIfDue(now);
    return std::nullopt;
  }
  const std::unique_ptr<Operator>& running = session_.running_.op;
  if (!running || running->Done()) {
    absl::StatusOr<v1::Result> result = Replay();
    if (!IsPending(result.status())) return result;
  }
  if (running->counts_rounds() && state_.OutOfRounds()) return Stop(Termination::kRoundLimit);
  if (!polls_.Open(now)) return Stop(Termination::kIncomplete);
  return std::nullopt;
}

absl::StatusOr<v1::Result> ScriptRunner::Replay() {
  absl::StatusOr<v1::Result> result = session_.Replay(ScriptFor(state_));
  most_numbers_in_sum_ = std::max(most_numbers_in_sum_, NumbersIn(LengthsOfSum()));
  return result;
}

void ScriptRunner::ClosePollIfDue(absl::Time now) {
  polls_.CloseIfDue(now);
  auto* const evaluation = dynamic_cast<EvaluateOperator*>(session_.running_.op.get());
  if (evaluation == nullptr || polls_.is_open() || !evaluation->Done()) return;
  // The round's summary and checkpoint must show what the script makes of the evaluation. If that
  // ends the script, the next Advance gets the result again.
  Replay().IgnoreError();
  const std::optional<v1::Verdict>& best = state_.check->best;
  if (!best) return;
  state_.fit->set_progress({best->value(), best->residual()});
  state_.effects->rounds.back().objective = best->value();
  state_.effects->rounds.back().residual = best->residual();
}

absl::StatusOr<v1::Result> ScriptRunner::Stop(Termination why) {
  session_.stopped_ = why;
  return Replay();
}

size_t ScriptRunner::LongestPlannedAnswer(const Member& member) const {
  // The check of custom objectives asks for Hessians under any plan.
  return AnswerBytes(member, !state_.solves && (state_.IsChecked() ||
                                                UsesDenseCurvature(state_.roster->setup().plan())));
}

size_t ScriptRunner::AnswerBytes(const Member& member, bool dense) const {
  const v1::Setup& setup = state_.roster->setup();
  if (setup.has_training()) return VectorBytes(setup.training()) + setup.training().fixed_bytes();
  if (state_.solves) {
    const v1::CustomProfile& custom = member.profile->custom();
    const auto links = static_cast<size_t>(LinkCount(custom));
    // A region may add its whole solution.
    const size_t shared_solution = dense && custom.nonlinear().has_region() ? kMaxMessageBytes : 0;
    return std::max(shared_solution, sizeof(double) * (3 * links + links * (links + 1) / 2));
  }
  const Index n = DimensionOf(*member.profile, setup);
  const Index report = 2 * n + (dense && n <= kMaxDenseDimension ? n * (n + 1) / 2 : n);
  return sizeof(double) * std::max(report, most_numbers_in_sum_);
}

ArrayLengths ScriptRunner::LengthsOfSum() const {
  const auto* const sum = dynamic_cast<const SumOperator*>(session_.running_.op.get());
  return sum != nullptr ? sum->lengths() : ArrayLengths();
}

}  // namespace flexaladin::server
