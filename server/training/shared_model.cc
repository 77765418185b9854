#include "server/training/shared_model.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

// Adds in double precision, a block at a time, so that it needs no memory but the result's.
std::string WeightedMean(const std::vector<SharedModel::Part>& parts) {
  constexpr Index kBlock = 4096;
  double total = 0;
  for (const SharedModel::Part& part : parts) total += part.weight;
  std::string bytes(parts.front().vector->size(), '\0');
  Eigen::Map<Eigen::VectorXf> mean = AsFloats(&bytes);
  Vector block(kBlock);
  for (Index first = 0; first < mean.size(); first += kBlock) {
    const Index count = std::min(kBlock, mean.size() - first);
    auto sum = block.head(count).setZero();
    for (const SharedModel::Part& part : parts)
      sum += part.weight * AsFloats(*part.vector).segment(first, count).cast<double>();
    mean.segment(first, count) = (sum / total).cast<float>();
  }
  return bytes;
}

}  // namespace

void ScorePool::Add(const v1::Score& score) {
  ++sites_;
  rows_ += score.rows();
  loss_ += std::abs(score.loss()) <= kMaxMagnitude ? score.rows() * score.loss() : INFINITY;
  if (!score.has_accuracy()) accuracy_.reset();
  if (accuracy_) *accuracy_ += score.rows() * score.accuracy();
}

void ScorePool::CopyTo(v1::TrainingSummary::Point* point) const {
  point->clear_held_out_loss();
  point->clear_held_out_accuracy();
  if (std::isfinite(loss())) point->set_held_out_loss(loss());
  if (accuracy_) point->set_held_out_accuracy(*accuracy_ / rows_);
}

absl::Status CheckScore(const v1::Score& score) {
  if (score.rows() > 0 && score.rows() <= kMaxMagnitude &&
      std::abs(score.accuracy()) <= kMaxMagnitude)
    return absl::OkStatus();
  return Invalid("its score needs a positive number of rows, and a finite accuracy");
}

absl::Status SharedModel::Restore(const Snapshot& saved, const v1::TrainingSetup& setup) {
  weights_ = saved.weights;
  summary_ = saved.header.training().summary();
  best_among_ = static_cast<int>(saved.header.training().best_among());
  const auto fits = [&](const Weights& vector) {
    return vector != nullptr && vector->size() == VectorBytes(setup);
  };
  const bool whole = fits(weights_.start) && fits(weights_.shared) && fits(weights_.kept()) &&
                     weights_.fixed != nullptr && weights_.fixed->size() == setup.fixed_bytes() &&
                     std::cmp_less(summary_.kept_round(), summary_.curve_size());
  const bool reports_fit = std::ranges::all_of(saved.members, [&](const auto& member) {
    const TrainingReport* const report = member.second.training.get();
    return report == nullptr || report->weights == nullptr || fits(report->weights);
  });
  return whole && reports_fit ? absl::OkStatus() : Invalid("its weights do not suit its model");
}

void SharedModel::Save(Snapshot* snapshot) const {
  snapshot->weights = weights_;
  snapshot->header.set_rounds(rounds());
  v1::TrainingState* const state = snapshot->header.mutable_training();
  *state->mutable_summary() = summary_;
  state->set_has_best(weights_.best != nullptr);
  state->set_best_among(best_among_);
}

void SharedModel::Begin(const std::string& site, std::string numbers,
                        const v1::TrainingSetup& setup) {
  weights_.fixed = MakeWeights(numbers.substr(VectorBytes(setup)));
  numbers.resize(VectorBytes(setup));
  numbers.shrink_to_fit();
  weights_.shared = weights_.start = MakeWeights(std::move(numbers));
  summary_.set_trained_parameters(setup.trained());
  summary_.set_started_from(site);
  summary_.add_curve();
}

void SharedModel::RecordScores(const ScorePool& scores, int current) {
  v1::TrainingSummary::Point* const point = summary_.mutable_curve(rounds());
  scores.CopyTo(point);
  point->set_scored_by(current);
  if (!point->has_held_out_loss() || current == 0) return;
  // A loss over fewer sites is no rival to one over more.
  const v1::TrainingSummary::Point& best = summary_.curve(static_cast<int>(summary_.kept_round()));
  const bool has_rival =
      weights_.best != nullptr && best.has_held_out_loss() && scores.sites() <= best_among_;
  if (has_rival && scores.loss() > best.held_out_loss()) return;
  weights_.best = weights_.shared;
  best_among_ = scores.sites();
  summary_.set_kept_round(rounds());
}

void SharedModel::EndRound(const std::vector<Part>& parts, std::optional<double> training_loss) {
  if (!parts.empty()) weights_.shared = MakeWeights(WeightedMean(parts));
  v1::TrainingSummary::Point* const point = summary_.add_curve();
  point->set_round(rounds());
  if (training_loss) point->set_training_loss(*training_loss);
  if (weights_.best == nullptr) summary_.set_kept_round(rounds());
  summary_.clear_kept_loss();
}

std::vector<int> SharedModel::HeldRounds() const {
  std::vector<int> held = {0, static_cast<int>(summary_.kept_round()), rounds()};
  held.erase(std::unique(held.begin(), held.end()), held.end());
  return held;
}

const Weights& SharedModel::WeightsAfter(int held_round) const {
  if (held_round == rounds()) return weights_.shared;
  return held_round == 0 ? weights_.start : weights_.kept();
}

void SharedModel::CorrectScores(int held_round, const ScorePool& scores) {
  scores.CopyTo(summary_.mutable_curve(held_round));
  summary_.mutable_curve(held_round)->set_scored_by(scores.sites());
  best_among_ = std::max(best_among_, scores.sites());
}

void SharedModel::Keep(int held_round, double start_loss, double kept_loss) {
  if (best_among_ > 0) weights_.best = WeightsAfter(held_round);
  summary_.set_kept_round(held_round);
  if (std::isfinite(start_loss)) summary_.set_start_loss(start_loss);
  if (std::isfinite(kept_loss)) summary_.set_kept_loss(kept_loss);
}

}  // namespace flexaladin::server
