#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "common/family/family.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// Where one layer of a neural network lies in the parameters: its weights, and then its biases.
struct Layer {
  int64_t inputs;
  int64_t outputs;
  int64_t first;

  int64_t first_bias() const { return first + inputs * outputs; }
  int64_t end() const { return first_bias() + outputs; }
};

inline std::vector<Layer> LayersOf(const v1::TableTask& task, const v1::Design& design) {
  std::vector<int64_t> widths(task.hidden().begin(), task.hidden().end());
  widths.push_back(design.outcome().levels_size());
  std::vector<Layer> layers;
  layers.reserve(widths.size());
  for (const int64_t width : widths) {
    layers.push_back(layers.empty() ? Layer{design.features_size(), width, 0}
                                    : Layer{layers.back().outputs, width, layers.back().end()});
  }
  return layers;
}

inline bool HasLasso(const v1::TableTask& task) { return task.l1() > 0 || !task.l1_path().empty(); }
inline bool IsPenalised(const v1::TableTask& task) { return task.l2() > 0 || HasLasso(task); }

// Whether the coordinator adds the whole penalty, since it depends on more than one fit's rows.
inline bool HasPooledPenalty(const v1::TableTask& task) {
  return task.standardize() || !task.l1_path().empty();
}

// Whether a statistic makes the fit, from sums that every site answers, in place of the rounds of
// reports. The objective is then no sum of the sites' own, or the fits are many.
inline bool FitsBySums(const v1::TableTask& task) {
  return task.common_baseline() || HasPooledPenalty(task) || task.impute() > 0;
}

// Whether some rows of a Cox model start after the origin.
inline bool HasStartTimes(const v1::TableTask& task) {
  return task.formula().has_start() || !task.split_at().empty();
}

// Whether a multinomial model has parameters for its first class too.
inline bool HasAllBlocks(const v1::TableTask& task, const v1::Design& design) {
  return design.symmetric_classes() && task.l1() > 0;
}

// How many coefficients each feature has.
inline int BlocksOf(const v1::TableTask& task, const v1::Design& design) {
  if (FamilyOf(task).structure != Family::Structure::kClasses) return 1;
  return design.outcome().levels_size() - (HasAllBlocks(task, design) ? 0 : 1);
}

// The number of an ordinal model's cut points that follow the features. The first is the
// intercept's.
inline int LaterCutPoints(const v1::TableTask& task, const v1::Design& design) {
  const bool ordinal = FamilyOf(task).structure == Family::Structure::kCutPoints;
  return ordinal ? std::max(0, design.outcome().levels_size() - 2) : 0;
}

// The number of parameters in the rounds.
inline int64_t ParameterCount(const v1::TableTask& task, const v1::Design& design) {
  if (FamilyOf(task).is_network()) return LayersOf(task, design).back().end();
  return int64_t{design.features_size()} * BlocksOf(task, design) + LaterCutPoints(task, design);
}

// A number for each of those: its feature's in every block, and 0 for the later cut points.
inline Vector InEachBlock(const v1::TableTask& task, const v1::Design& design,
                          const Vector& by_feature) {
  const int64_t blocks = BlocksOf(task, design);
  Vector all = Vector::Zero(ParameterCount(task, design));
  all.head(by_feature.size() * blocks) = by_feature.replicate(blocks, 1);
  return all;
}

// The scale parameters follow those of the rounds: the family's shape, and the spread of the random
// intercepts.
inline bool HasShape(const v1::TableTask& task) {
  const Family::Dispersion dispersion = FamilyOf(task).dispersion;
  return dispersion == Family::Dispersion::kShape ||
         (dispersion == Family::Dispersion::kResidual && task.formula().has_group());
}

inline int ScaleCount(const v1::TableTask& task) {
  return int{HasShape(task)} + int{task.formula().has_group()};
}

// Whether the outcome is centred and scaled, with any offset taken off it.
inline bool ScalesOutcome(const v1::TableTask& task) {
  return FamilyOf(task).outcome == Family::Outcome::kMeasurement && LinkOf(task).link->is_identity;
}

inline bool HasNumericOutcome(const v1::TableTask& task) {
  return FamilyOf(task).has_numeric_outcome() || task.formula().has_others();
}

// Whether the outcome may be the share of events among as many trials as the row's weight.
inline bool MayHaveShares(const v1::TableTask& task) {
  return FamilyOf(task).outcome == Family::Outcome::kEvent && task.has_weights() &&
         task.event().empty() && !task.formula().has_others();
}

// Whether it is such a share, or that of cbind().
inline bool HasShares(const v1::TableTask& task, const v1::Design& design) {
  return task.formula().has_others() || (MayHaveShares(task) && design.outcome().levels().empty());
}

// Whether a count may be a rate instead, with its exposure as the row's weight.
inline bool MayHaveRates(const v1::TableTask& task) {
  const Family& family = FamilyOf(task);
  return family.outcome == Family::Outcome::kCount &&
         family.dispersion == Family::Dispersion::kOne && task.has_weights() &&
         !task.formula().has_group();
}

inline bool HasRowWeights(const v1::TableTask& task) {
  return task.has_weights() || task.formula().has_others();
}

}  // namespace flexaladin
