// Lays a table's frame out as a design's features.
#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "client/models/table_features.h"
#include "client/table/frame.h"

namespace flexaladin::client {

// The result borrows the frame's numbers.
absl::StatusOr<FeatureColumns> ColumnsOfFeatures(const Frame& frame, const v1::Design& design);

// What those hold for each row, with what they borrow.
int64_t BytesForEachRow(const v1::Design& design);

// The design matrix, with a column for each row of the frame.
absl::StatusOr<Matrix> DenseMatrixOfFeatures(const Frame& frame, const v1::Design& design);

}  // namespace flexaladin::client
