// Turns a frame into numbers, as a design says. The design may come from anywhere, and is checked.
#pragma once

#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "client/models/table_features.h"
#include "client/table/frame.h"

namespace flexaladin::client {

// The error for a design that was not made for the frame.
absl::Status Misfit(absl::string_view what);

// The design matrix, with a column for each row of the frame.
absl::StatusOr<Matrix> EncodeDensely(const Frame& frame, const v1::Design& design);

// The features of a table's frame, which the result borrows.
absl::StatusOr<FeatureColumns> EncodeAsColumns(const Frame& frame, const v1::Design& design);

// The result borrows the frame. Labelled samples stay sparse, unless the design centres them.
absl::StatusOr<std::unique_ptr<Features>> EncodeFeatures(const Frame& frame,
                                                         const v1::Design& design);

// For each of the design's variables, its place among the frame's.
absl::StatusOr<std::vector<size_t>> MatchVariables(const Frame& frame, const v1::Design& design);

// EncodeColumn for each of the design's variables.
absl::StatusOr<std::vector<Vector>> EncodeVariables(const Frame& frame, const v1::Design& design);

// The spline's basis, with a row for each value, and a column for each of the spline's. Empty if
// there are no knots.
absl::StatusOr<Matrix> SplineColumns(const Vector& values, const v1::Design::Column& design);

// The design's level for each of the column's spellings. An error names one that the design lacks.
absl::StatusOr<std::vector<int>> LevelsOfCodes(const Frame& frame, const Column& column,
                                               const v1::Design::Column& design);

// Numbers as they are, and levels as their indices.
absl::StatusOr<Vector> EncodeColumn(const Frame& frame, const Column& column,
                                    const v1::Design::Column& design);

// EncodeColumn for the frame's outcome, except that levels of 0 and 1 are numbers if other sites
// have made it a share, and that a period which its row outlasts has the level -1.
absl::StatusOr<Vector> EncodeOutcome(const Frame& frame, const v1::TableTask& task,
                                     const v1::Design& design);

// From a survival outcome's encoded levels: 1 for the event, which is the last, and otherwise 0.
inline Vector EventsIn(const Vector& levels, const v1::Design& design) {
  return (levels.array() == design.outcome().levels_size() - 1).cast<double>();
}

}  // namespace flexaladin::client
