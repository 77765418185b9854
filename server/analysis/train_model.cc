#include <algorithm>

#include "common/util/text.h"
#include "server/analysis/scripts.h"
#include "server/problem/custom_profiles.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {
namespace {

// How training ended, and what the user must know of that.
struct TrainingOutcome {
  Termination termination = Termination::kFinished;
  std::vector<std::string> warnings;
};

absl::Status AnnounceTraining(const AnalysisState& state) {
  const v1::TrainingSummary& summary = state.model.summary();
  state.effects->Note(Severity::kInfo, "training ",
                      Counted(summary.trained_parameters(), "parameter"), ", from the ",
                      state.job->start
                          ? "weights of " + Printable(summary.started_from())
                          : "starting weights of site " + Quoted(summary.started_from()));
  for (const std::string& each :
       WarnOfDifferences(state.roster->AllSites(), summary.started_from()))
    state.effects->Note(Severity::kWarning, each);
  return absl::OkStatus();
}

absl::StatusOr<TrainingOutcome> TrainAndReview(Session* session) {
  const Roster& roster = session->roster();
  RETURN_IF_ERROR(session->FetchStartingWeights());
  bool unused = false;
  RETURN_IF_ERROR(
      session->Once("announce", &unused, [&] { return AnnounceTraining(session->state()); }));
  ASSIGN_OR_RETURN(const bool spent_budget, session->Train());
  if (session->repeating()) return TrainingOutcome();
  ASSIGN_OR_RETURN(const ReviewOutcome review, session->ReviewWeights());

  TrainingOutcome outcome;
  if (!spent_budget) {
    outcome.warnings.push_back(absl::StrCat("training stopped after ",
                                            Counted(session->state().rounds(), "round"),
                                            ", because every site that answered had diverged"));
  }
  if (review.fault) outcome.warnings.push_back(*review.fault);
  const auto has_report = [](const auto& each) { return each.second.has_report(); };
  if (!outcome.warnings.empty()) {
    outcome.termination = Termination::kStalled;
  } else if (roster.empty_seats() > 0 || !std::ranges::all_of(roster.members(), has_report)) {
    outcome.termination = Termination::kIncomplete;
  }
  outcome.warnings.insert(outcome.warnings.end(), review.gaps.begin(), review.gaps.end());
  return outcome;
}

void AddWeightsAsCoefficients(const AnalysisState& state, v1::Result* result) {
  constexpr uint64_t kMostListed = 10'000;
  const std::vector<SiteProfile> sites = state.roster->AllSites();
  const uint64_t count = state.roster->setup().training().trained();
  if (!TrainingOf(*sites.front().profile).plain() || count > kMostListed) return;
  const Eigen::Map<const Eigen::VectorXf> kept = AsFloats(*state.model.weights().kept());
  for (const std::string& name : ParameterNames(sites)) {
    const float estimate = kept[result->coefficients_size()];
    v1::Result::Coefficient* const coefficient = result->add_coefficients();
    coefficient->set_name(name);
    coefficient->set_estimate(estimate);
  }
}

absl::StatusOr<v1::Result> MakeTrainingResult(Session* session, const TrainingOutcome& outcome) {
  const AnalysisState& state = session->state();
  std::vector<std::string> diverged;
  for (const auto& [name, count] : state.divergences) {
    diverged.push_back(absl::StrCat(Quoted(name), " (", Counted(count, "round"), ")"));
    // A site that always diverged has answered, and must not be reported as having missed the
    // deadline.
    if (Member& member = state.roster->members().at(name); !member.has_report())
      member.trouble = "its steps diverged in every round: look for NaN in its data";
  }
  const std::string divergence =
      absl::StrCat("the steps diverged at ", ListSome(diverged),
                   "; lower the step size, and look for NaN in the data");
  const std::optional<Progress> progress = state.CurrentProgress();
  if (!progress && !diverged.empty()) return Failed(divergence);

  const v1::TrainingSummary& summary = state.model.summary();
  FitSummary fit_summary{.rounds = state.rounds()};
  if (progress) {
    fit_summary.objective = summary.has_kept_loss() ? summary.kept_loss() : progress->objective;
    fit_summary.residual = progress->residual;
  }
  ASSIGN_OR_RETURN(v1::Result result,
                   MakeResult(outcome.termination, fit_summary, *state.job, *state.roster));
  *result.mutable_training() = summary;
  result.set_repeated(session->repeating());
  AddWeightsAsCoefficients(state, &result);
  const auto warn = [&](const std::string& text) { AddDiagnosis("training", text, &result); };
  for (const std::string& each : outcome.warnings) warn(each);
  if (!diverged.empty()) warn(divergence);
  for (const std::string& each :
       WarnOfDifferences(state.roster->AllSites(), summary.started_from()))
    warn(each);
  return result;
}

}  // namespace

absl::StatusOr<v1::Result> TrainModel(Session* session) {
  const absl::StatusOr<TrainingOutcome> outcome = TrainAndReview(session);
  if (outcome.ok()) return MakeTrainingResult(session, *outcome);
  if (!session->stopped()) return outcome.status();
  const char* const who = session->state().AwaitsWorkload() ? "not every workload" : "no site";
  return MakeTrainingResult(
      session,
      {Termination::kIncomplete,
       {absl::StrCat(who, " answered within --patience, so the weights were not reviewed")}});
}

}  // namespace flexaladin::server
