#include "server/operators/analysis_state.h"

#include <algorithm>

#include "common/util/status.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {
namespace {

// The sites' mean loss, and the largest distance of a site's weights from the shared ones.
std::optional<Progress> TrainingProgress(const Roster& roster) {
  Progress progress{};
  double terms = 0;
  for (const auto& [name, member] : roster.members()) {
    if (!member.training) continue;
    const auto own = static_cast<double>(TrainingOf(*member.profile).terms());
    progress.objective += own * member.training->answer.loss();
    progress.residual = std::max(progress.residual, member.training->answer.distance());
    terms += own;
  }
  if (terms == 0) return std::nullopt;
  progress.objective /= terms;
  return progress;
}

}  // namespace

AnalysisState::AnalysisState(const JobOptions* its_job, Roster* its_roster, Effects* its_effects)
    : job(its_job), roster(its_roster), effects(its_effects) {
  if (UsesInteriorPoint(roster->setup())) {
    solves = std::make_unique<SolveSequence>(job, roster);
  } else if (!roster->setup().has_training()) {
    fit.emplace(roster);
  }
}

int AnalysisState::rounds() const {
  if (solves) return solves->rounds();
  return fit ? fit->rounds() : model.rounds();
}

absl::Status AnalysisState::Restore(const Snapshot& saved) {
  if (solves) return solves->Restore(saved.header);
  if (!fit) return model.Restore(saved, roster->setup().training());
  RETURN_IF_ERROR(fit->Restore(saved.header));
  if (roster->outdated()) return absl::OkStatus();
  finishing = saved.header.finishing() && roster->setup().plan().final_hessian();
  if (IsChecked() && roster->empty_seats() == 0) {
    check = std::make_unique<OptimalityCheck>(*job, *roster);
    check->Restore(saved.header.check());
  }
  return absl::OkStatus();
}

void AnalysisState::Save(Snapshot* snapshot) const {
  if (solves) return solves->Save(&snapshot->header);
  if (!fit) return model.Save(snapshot);
  fit->Save(&snapshot->header);
  snapshot->header.set_finishing(finishing);
  if (check) check->Save(snapshot->header.mutable_check());
}

int AnalysisState::Budget() const {
  if (job->rounds > 0) return job->rounds;
  const int usual = DefaultBudget(roster->setup().plan());
  return job->max_rounds > 0 ? std::min(usual, job->max_rounds) : usual;
}

bool AnalysisState::OutOfRounds() const {
  const int most =
      job->max_rounds > 0 ? job->max_rounds : DefaultRoundLimit(roster->setup().plan());
  return !solves && Budget() == 0 && rounds() >= most;
}

bool AnalysisState::AwaitsWorkload() const {
  const auto is_missed = [](const auto& each) {
    return each.second.absent() && !each.second.has_report();
  };
  // The first round goes ahead, so that a job which ends this way has the others' reports.
  return !job->workload.empty() && rounds() > 0 &&
         std::ranges::any_of(roster->members(), is_missed);
}

std::optional<Progress> AnalysisState::CurrentProgress() const {
  if (solves) return solves->progress();
  if (!fit) return TrainingProgress(*roster);
  if (roster->Reports().empty()) return std::nullopt;
  if (check && check->best) return Progress{check->best->value(), check->best->residual()};
  const FitSummary fit_summary = fit->Summarise(/*converged=*/false);
  return Progress{fit_summary.objective, fit_summary.residual};
}

}  // namespace flexaladin::server
