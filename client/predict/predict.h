// Applies a fitted table model to a dataset.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/dataset.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin::client {

struct Predictions {
  // A row for each of the file's, in order. One that is empty, holds totals or has a missing value
  // gets NA.
  std::string csv;
  v1::Reading reading;
};

absl::StatusOr<Predictions> PredictRows(const v1::Predictor& predictor, const Dataset& file);

// A warning for each code that the fit read as missing, and that the dataset holds as a value.
std::vector<std::string> WarnOfMissingCodes(const v1::Result& result, const Dataset& data);

// Whether the dataset has the columns of the model's outcome.
bool HasOutcome(const v1::Predictor& predictor, const Dataset& data);

// How well the model fits the rows that have an outcome, and are in its subset if the dataset has
// the columns for that.
absl::StatusOr<v1::Result::Measures> Measure(const v1::Predictor& predictor, const Dataset& file);

}  // namespace flexaladin::client
