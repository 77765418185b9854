#pragma once

#include "absl/status/statusor.h"
#include "client/predict/apply.h"

namespace flexaladin::client {

// How well a model predicts the outcomes of a frame with at least one row. Each row counts once, or
// as its trials. A bin of the calibration has at least 10 rows, and `least_rows`; under strict
// rules it has no count of 1 or 2 events, or of 1 or 2 others.
absl::StatusOr<v1::Result::Measures> MeasureFrame(const FittedParameters& model, const Frame& frame,
                                                  int least_rows = 0, bool strict = false);

}  // namespace flexaladin::client
