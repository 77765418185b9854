// Applies a fitted table model to a dataset.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "client/table/dataset.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin {

// CSV with one row for each of the dataset's, in order. A row with a missing value gets NA.
absl::StatusOr<std::string> PredictCsv(const v1::Predictor& predictor, const Dataset& data);

// Whether the dataset has the columns of the model's outcome.
bool HasOutcome(const v1::Predictor& predictor, const Dataset& data);

// How well the model fits the rows that have an outcome.
absl::StatusOr<v1::Result::Measures> Measure(const v1::Predictor& predictor, const Dataset& data);

}  // namespace flexaladin
