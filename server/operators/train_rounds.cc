#include "server/operators/train_rounds.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {

bool TrainOperator::HeldUp() const {
  return state_->AwaitsWorkload() || std::ranges::all_of(roster_->members(), [](const auto& each) {
           return each.second.absent();
         });
}

void TrainOperator::FillRequest(const std::string& name, const Member& member,
                                v1::RoundRequest* request) const {
  TrainingOperator::FillRequest(name, member, request);
  request->mutable_training()->set_relaxation(Relaxation());
  request->set_round(model_->rounds() + 1);
  if (const std::optional<Progress> progress = state_->CurrentProgress()) {
    request->set_objective(progress->objective);
    request->set_residual(progress->residual);
  }
}

// The shared weights move by twice this, times the share of the terms that answers, times the
// sites' own moves. Going further than the sites did overshoots.
double TrainOperator::Relaxation() const {
  constexpr double kLeast = 0.5;
  constexpr double kMost = 0.8;
  const v1::Plan& plan = roster_->setup().plan();
  if (plan.relaxation() > 0) return plan.relaxation();
  double due = 0;
  double answered = 0;
  for (const auto& [name, member] : roster_->members()) {
    const auto terms = static_cast<double>(TrainingOf(*member.profile).terms());
    due += terms * (model_->rounds() + 1);
    answered += terms * (member.answered + 1);
  }
  const double usual = std::clamp(kLeast * due / answered, kLeast, kMost);
  if (roster_->setup().training().forgetting() > 0) return usual;
  // Without forgetting the relaxation has no part in the fixed point, so it can fade to average out
  // the noise.
  constexpr double kFadingShare = 0.25;
  const double left = 1 - static_cast<double>(model_->rounds()) / state_->Budget();
  return usual * std::min(1.0, left / kFadingShare);
}

std::vector<Weights> TrainOperator::VectorsFor(const Member& member) const {
  std::vector<Weights> vectors = {model_->weights().shared};
  if (member.training && member.training->weights) vectors.push_back(member.training->weights);
  return vectors;
}

absl::Status TrainOperator::Take(const std::string& name, const v1::RoundAnswer& answer) {
  if (!answer.has_training()) return Invalid("it says nothing of training");
  Member& member = roster_->members().at(name);
  TrainingReport report{answer.training()};
  report.answer.clear_reviews();
  if (!(std::abs(report.answer.loss()) <= kMaxMagnitude && report.answer.distance() >= 0 &&
        report.answer.distance() <= kMaxMagnitude))
    return Invalid("its loss or distance is not finite");
  if (report.answer.has_score()) RETURN_IF_ERROR(CheckScore(report.answer.score()));
  if (report.answer.has_loss()) {
    ASSIGN_OR_RETURN(std::string numbers, TakeNumbers(member, 0));
    report.weights = MakeWeights(std::move(numbers));
  }
  member.requests.has_fixed_weights = true;
  fresh_[name] = std::move(report);
  return absl::OkStatus();
}

void TrainOperator::Close(RoundSummary cost) {
  // The rounds are a budget, and a poll that nobody answered has had none of it.
  if (fresh_.empty()) {
    for (auto& [name, member] : roster_->members()) member.ClosePoll(false);
    return;
  }
  RoundSummary summary = std::move(cost);
  summary.round = model_->rounds() + 1;
  bool moved = false;
  int scored = 0;
  for (auto& [name, member] : roster_->members()) {
    const bool on_time = member.attendance == Attendance::kAnswered;
    if (RecordRound(name, member, summary.round)) {
      moved = true;
      scored += on_time && member.training->answer.has_score() ? 1 : 0;
    }
    summary.sites.push_back({name, member.attendance});
  }
  fresh_.clear();
  rounds_without_weights_ = moved ? 0 : rounds_without_weights_ + 1;
  if (scored > 0) RecordScores(scored, &summary);
  moved ? MoveWeights() : model_->EndRound({}, std::nullopt);
  if (const std::optional<Progress> progress = state_->CurrentProgress()) {
    summary.objective = progress->objective;
    summary.residual = progress->residual;
  }
  state_->effects->rounds.push_back(std::move(summary));
  state_->effects->progressed = true;
}

bool TrainOperator::RecordRound(const std::string& name, Member& member, int round) {
  const auto fresh = fresh_.find(name);
  const bool usable = fresh != fresh_.end() && fresh->second.weights != nullptr;
  if (usable) {
    member.training = std::make_shared<const TrainingReport>(std::move(fresh->second));
  } else if (fresh != fresh_.end()) {
    member.attendance = Attendance::kRefused;
    member.trouble = "its steps diverged";
    ++member.refused;
    if (++state_->divergences[name] == 1)
      state_->effects->Note(Severity::kWarning, "the steps of site ", Quoted(name), " diverged");
  }
  member.ClosePoll(usable);
  member.CountRound(usable, round);
  return usable;
}

void TrainOperator::RecordScores(int current, RoundSummary* summary) {
  ScorePool scores;
  for (const auto& [name, member] : roster_->members()) {
    if (member.training && member.training->answer.has_score())
      scores.Add(member.training->answer.score());
  }
  model_->RecordScores(scores, current);
  const v1::TrainingSummary::Point& point = model_->summary().curve(model_->rounds());
  summary->held_out_loss = scores.loss();
  if (point.has_held_out_accuracy()) summary->held_out_accuracy = point.held_out_accuracy();
}

void TrainOperator::MoveWeights() {
  std::vector<SharedModel::Part> parts;
  for (const auto& [name, member] : roster_->members()) {
    if (!member.training || !member.training->weights) continue;
    parts.push_back(
        {static_cast<double>(TrainingOf(*member.profile).terms()), member.training->weights.get()});
  }
  model_->EndRound(parts, state_->CurrentProgress()->objective);
  if (roster_->setup().plan().algorithm() != v1::Plan::ALGORITHM_FEDAVG) return;
  for (auto& [name, member] : roster_->members()) {
    if (member.training)
      member.training =
          std::make_shared<const TrainingReport>(TrainingReport{member.training->answer});
  }
}

bool TrainOperator::has_diverged() const {
  // One bad batch at the only site that answered must not end the run.
  constexpr int kMostInARow = 3;
  return rounds_without_weights_ >= kMostInARow;
}

}  // namespace flexaladin::server
