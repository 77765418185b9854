#include "server/operators/review.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {
namespace {

bool IsUsableLoss(double loss) { return std::abs(loss) <= kMaxMagnitude; }

}  // namespace

bool ReviewOperator::IsAwaited(const std::string& name, const Member& member) const {
  // Enough to get through heavy loss. The weights stand without any one site's review.
  constexpr int kMostPolls = 10;
  const auto misses = misses_.find(name);
  return member.link && !answers_.contains(name) &&
         (misses == misses_.end() || misses->second < kMostPolls);
}

PollHandler::Need ReviewOperator::NeedOf(const std::string& name, const Member& member) const {
  return answers_.empty() || IsAwaited(name, member) ? Need::kItsAnswer : Need::kNothing;
}

bool ReviewOperator::HeldUp() const {
  return std::ranges::none_of(roster_->members(),
                              [&](const auto& each) { return IsAwaited(each.first, each.second); });
}

std::vector<Weights> ReviewOperator::VectorsFor(const Member& /*member*/) const {
  std::vector<Weights> vectors;
  vectors.reserve(rounds_.size());
  for (const int round : rounds_) vectors.push_back(model_->WeightsAfter(round));
  return vectors;
}

absl::Status ReviewOperator::Take(const std::string& name, const v1::RoundAnswer& answer) {
  const auto& reviews = answer.training().reviews();
  if (reviews.size() != std::ssize(rounds_))
    return Invalid("it has ", reviews.size(), " reviews instead of ", rounds_.size());
  for (const v1::TrainingAnswer::Review& review : reviews) {
    if (review.has_score() != reviews[0].has_score()) return Invalid("it scores only some weights");
    if (review.has_score()) RETURN_IF_ERROR(CheckScore(review.score()));
  }
  answers_[name] = answer.training();
  has_news_ = true;
  return absl::OkStatus();
}

void ReviewOperator::Close(RoundSummary /*cost*/) {
  has_news_ = false;
  for (auto& [name, member] : roster_->members()) {
    if (member.attendance != Attendance::kNotPolled) ++misses_[name];
    member.ClosePoll(answers_.contains(name));
  }
}

ReviewOperator::Finding ReviewOperator::Pool(int index) const {
  Finding finding;
  double terms = 0;
  for (const auto& [name, answer] : answers_) {
    const v1::TrainingAnswer::Review& review = answer.reviews(index);
    const auto own = static_cast<double>(TrainingOf(*roster_->members().at(name).profile).terms());
    // What is not finite even at the start is the fault of the site's data, not of training.
    const v1::TrainingAnswer::Review& start = answer.reviews(0);
    if (review.has_score() && IsUsableLoss(start.score().loss()))
      finding.scores.Add(review.score());
    if (!IsUsableLoss(start.loss())) continue;
    finding.loss += IsUsableLoss(review.loss()) ? own * review.loss() : INFINITY;
    finding.error = std::hypot(finding.error, own * review.error());
    terms += own;
  }
  finding.loss /= terms;
  finding.error /= terms;
  return finding;
}

std::optional<std::string> ReviewOperator::Decide() {
  std::vector<Finding> findings(rounds_.size());
  for (int k = 0; k < std::ssize(rounds_); ++k) findings[k] = Pool(k);
  const Finding& start = findings.front();
  auto kept = std::ranges::find(rounds_, model_->summary().kept_round()) - rounds_.begin();
  for (int k = 0; start.scores.sites() > 0 && k < std::ssize(rounds_); ++k) {
    model_->CorrectScores(rounds_[k], findings[k].scores);
    if (findings[k].scores.loss() <= findings[kept].scores.loss()) kept = k;
  }
  model_->Keep(rounds_[kept], start.loss, findings[kept].loss);

  const auto has_fallen = [&](const Finding& finding) {
    // A smaller fall is of no use, however certain it is.
    constexpr double kLeastShare = 1e-3;
    return start.loss - finding.loss >
           std::max(2 * finding.error, kLeastShare * std::abs(start.loss));
  };
  if (std::isnan(start.loss)) return "no site has a finite loss, so none shows that it fell";
  if (std::ranges::none_of(findings, has_fallen)) {
    const double last = findings.back().loss;
    return absl::StrFormat(
        "the training loss never fell: it was %.4g at the start, and %.4g after the last round; %s",
        start.loss, last,
        last - start.loss > 0.1 * std::abs(start.loss)
            ? "lower the step size, and check the gradient"
            : "try another step size or more rounds, and check the loss and the labels");
  }
  if (rounds_[kept] > 0) return std::nullopt;
  return "the held-out loss never fell, so the starting weights were kept";
}

std::vector<std::string> ReviewOperator::WarnOfGaps() const {
  std::vector<std::string> silent;
  std::vector<std::string> spoilt;
  for (const auto& [name, member] : roster_->members()) {
    const auto answer = answers_.find(name);
    if (answer == answers_.end()) {
      silent.push_back(name);
    } else if (const v1::TrainingAnswer::Review& start = answer->second.reviews(0);
               !IsUsableLoss(start.loss()) || !IsUsableLoss(start.score().loss())) {
      spoilt.push_back(name);
    }
  }
  std::vector<std::string> warnings;
  if (!silent.empty())
    warnings.push_back("the final losses and scores are without " + ListQuoted(silent));
  if (!spoilt.empty()) {
    warnings.push_back(absl::StrCat("even the starting weights have no finite loss or score at ",
                                    ListQuoted(spoilt), "; look for NaN in the data"));
  }
  return warnings;
}

}  // namespace flexaladin::server
