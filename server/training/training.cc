#include "server/training/training.h"

#include <algorithm>

#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/parameter_names.h"
#include "server/training/model_layout.h"

namespace flexaladin {

Training::Training(const Job* job, Roster* roster, Effects* effects)
    : job_(job),
      roster_(roster),
      effects_(effects),
      polls_(job, roster, effects),
      train_(job, roster, &model_, effects) {
  polls_.Begin(&fetch_.emplace(roster, &model_));
}

absl::Status Training::Restore(const Snapshot& saved) {
  RETURN_IF_ERROR(model_.Restore(saved, roster_->setup().training()));
  polls_.ResumeAfter(saved.header.last_request_id());
  repeating_ = saved.header.complete();
  return absl::OkStatus();
}

void Training::Save(Snapshot* snapshot) const {
  model_.Save(snapshot);
  snapshot->header.set_last_request_id(polls_.last_request_id());
}

size_t Training::LongestAnswer(const Member& /*member*/) const {
  const v1::TrainingSetup& setup = roster_->setup().training();
  return VectorBytes(setup) + setup.fixed_bytes();
}

void Training::OnRosterChange(Roster::Discarded discarded) {
  polls_.OnEnrolment();
  if (discarded != Roster::Discarded::kNothing) repeating_ = false;
}

std::optional<Workflow::Outcome> Training::Advance(absl::Time now) {
  if (polls_.is_open()) {
    polls_.CloseIfDue(now);
    return std::nullopt;
  }
  if (std::optional<Outcome> outcome = MoveOn()) return outcome;
  if (polls_.Open(now)) return std::nullopt;
  return Finish(Ending::kIncomplete,
                {"no site answered within --patience, so the weights were not reviewed"});
}

std::optional<Workflow::Outcome> Training::MoveOn() {
  if (!model_.begun()) return std::nullopt;
  if (fetch_) {
    polls_.Begin(&train_);
    fetch_.reset();
    const v1::TrainingSummary& summary = model_.summary();
    effects_->Note(Severity::kInfo, "training ", Counted(summary.trained_parameters(), "parameter"),
                   ", from the starting weights of site ", Quoted(summary.started_from()));
    for (const std::string& each : WarnOfDifferences(roster_->AllSites(), summary.started_from()))
      effects_->Note(Severity::kWarning, each);
  }
  if (rounds() < BudgetOf(*job_, roster_->setup().plan()) && !train_.has_diverged()) {
    repeating_ = false;
    return std::nullopt;
  }
  if (repeating_) return Finish(Ending::kFinished, {});
  if (!review_) polls_.Begin(&review_.emplace(roster_, &model_));
  return review_->complete() ? std::optional(FinishReviewed()) : std::nullopt;
}

Workflow::Outcome Training::FinishReviewed() {
  std::vector<std::string> warnings;
  if (train_.has_diverged()) {
    warnings.push_back(absl::StrCat("training stopped after ", Counted(rounds(), "round"),
                                    ", because every site that answered had diverged"));
  }
  if (const std::optional<std::string> fault = review_->Decide()) warnings.push_back(*fault);
  const bool stalled = !warnings.empty();
  for (const std::string& each : review_->WarnOfGaps()) warnings.push_back(each);
  const bool lacks_a_site =
      roster_->empty_seats() > 0 || !std::ranges::all_of(roster_->members(), [](const auto& each) {
        return each.second.has_report();
      });
  return Finish(stalled        ? Ending::kStalled
                : lacks_a_site ? Ending::kIncomplete
                               : Ending::kFinished,
                warnings);
}

Workflow::Outcome Training::Finish(Ending ending, const std::vector<std::string>& warnings) const {
  std::vector<std::string> diverged;
  for (const auto& [name, count] : train_.divergences()) {
    diverged.push_back(absl::StrCat(Quoted(name), " (", Counted(count, "round"), ")"));
    // Such a site has answered, and must not be reported as having missed the deadline.
    if (Member& member = roster_->members().at(name); !member.has_report())
      member.trouble = "its steps diverged in every round: look for NaN in its data";
  }
  const std::string divergence =
      absl::StrCat("the steps diverged at ", ListSome(diverged),
                   "; lower the step size, and look for NaN in the data");
  const std::optional<Headline> headline = CurrentHeadline();
  if (!headline && !diverged.empty()) return Failed(divergence);

  const v1::TrainingSummary& summary = model_.summary();
  Standing standing{.rounds = rounds()};
  if (headline) {
    standing.objective = summary.has_kept_loss() ? summary.kept_loss() : headline->objective;
    standing.residual = headline->residual;
  }
  ASSIGN_OR_RETURN(v1::Result result, Conclude(ending, standing, *job_, *roster_));
  *result.mutable_training() = summary;
  result.set_repeated(repeating_);
  AddCoefficients(&result);
  const auto warn = [&](const std::string& text) { AddDiagnosis("training", text, &result); };
  for (const std::string& each : warnings) warn(each);
  if (!diverged.empty()) warn(divergence);
  for (const std::string& each : WarnOfDifferences(roster_->AllSites(), summary.started_from()))
    warn(each);
  return result;
}

void Training::AddCoefficients(v1::Result* result) const {
  constexpr uint64_t kMostListed = 10'000;
  const std::vector<SiteProfile> sites = roster_->AllSites();
  const uint64_t count = roster_->setup().training().trained();
  if (!TrainingOf(*sites.front().profile).plain() || count > kMostListed) return;
  const Eigen::Map<const Eigen::VectorXf> kept = AsFloats(*model_.weights().kept());
  for (const std::string& name : ParameterNames(sites)) {
    const float estimate = kept[result->coefficients_size()];
    v1::Result::Coefficient* const coefficient = result->add_coefficients();
    coefficient->set_name(name);
    coefficient->set_estimate(estimate);
  }
}

}  // namespace flexaladin
