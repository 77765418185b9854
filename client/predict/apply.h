#pragma once

#include "absl/status/statusor.h"
#include "client/table/frame.h"
#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin::client {

// A fitted model. It borrows a task that passes CheckTableTask, and a design from anywhere.
struct FittedParameters {
  const v1::TableTask* task;
  const v1::Design* design;
  Vector parameters;
};

// A model's predictions, with a column for each row of a frame.
struct Applied {
  // The chance of each class, or else the expected outcome, or for Cox the log of the hazard
  // relative to the pooled means.
  Matrix values;
  // The linear predictor is empty unless the model has just one.
  Vector linear_predictor;
};

// The predictor may come from any file. The result borrows it.
absl::StatusOr<FittedParameters> ParametersOf(const v1::Predictor& predictor);

// A random intercept counts as 0.
absl::StatusOr<Applied> Apply(const FittedParameters& model, const Frame& frame);

// For a model with a loss for each row: the sum of the frame's fitted values, followed by its
// gradient in the parameters of the features.
absl::StatusOr<Vector> SumPredictions(const FittedParameters& model, const Frame& frame);

// Whether the values are chances of classes.
inline bool PredictsClasses(const v1::TableTask& task, const v1::Design& design) {
  return FamilyOf(task).classifies() && !HasShares(task, design);
}

inline Index Likeliest(const Matrix& chances, Index row) {
  Index best = 0;
  chances.col(row).maxCoeff(&best);
  return best;
}

}  // namespace flexaladin::client
