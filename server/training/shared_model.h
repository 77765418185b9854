#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "server/rounds/snapshot.h"

namespace flexaladin::server {

// Pools the scores of several sites.
class ScorePool {
 public:
  void Add(const v1::Score& score);

  int sites() const { return sites_; }
  // Infinite if any site's is not finite.
  double loss() const { return loss_ / rows_; }
  // Sets its held-out loss and accuracy.
  void CopyTo(v1::TrainingSummary::Point* point) const;

 private:
  int sites_ = 0;
  double rows_ = 0;
  double loss_ = 0;
  // The accuracy is absent once a site has given none.
  std::optional<double> accuracy_ = 0;
};

// Checks a score that came from the network.
absl::Status CheckScore(const v1::Score& score);

// The weights of a run that trains: the first, the latest and the best, with their curve.
class SharedModel {
 public:
  struct Part {
    double weight;
    const std::string* vector;
  };

  absl::Status Restore(const Snapshot& saved, const v1::TrainingSetup& setup);
  void Save(Snapshot* snapshot) const;

  // `numbers` is a vector and the fixed part.
  void Begin(const std::string& site, std::string numbers, const v1::TrainingSetup& setup);
  bool begun() const { return weights_.start != nullptr; }

  // Records the scores of the latest weights, which may thereby become the best. `current` of the
  // sites scored these, and the others earlier ones.
  void RecordScores(const ScorePool& scores, int current);
  // Ends a round with the weighted mean of some vectors; without any, the weights stay.
  void EndRound(const std::vector<Part>& parts, std::optional<double> training_loss);

  // The rounds whose weights are at hand, in order: the start, the best and the latest.
  std::vector<int> HeldRounds() const;
  const Weights& WeightsAfter(int held_round) const;
  // Puts scores of those very weights in the curve.
  void CorrectScores(int held_round, const ScorePool& scores);
  // The losses are on the training data.
  void Keep(int held_round, double start_loss, double kept_loss);

  int rounds() const { return std::max(summary_.curve_size() - 1, 0); }
  const TrainedWeights& weights() const { return weights_; }
  const v1::TrainingSummary& summary() const { return summary_; }

 private:
  TrainedWeights weights_;
  v1::TrainingSummary summary_;
  // How many sites had scored any weights when the best were chosen.
  int best_among_ = 0;
};

}  // namespace flexaladin::server
