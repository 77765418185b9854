// What --disclosure strict refuses. docs/reference/disclosure.md lists it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "client/agent/site_errors.h"
#include "client/table/frame.h"
#include "flexaladin/curvature.h"

namespace flexaladin::client {

template <typename... Parts>
absl::Status RefuseStrictly(const Parts&... parts) {
  return Refusal("the site's --disclosure strict refuses ", parts...);
}

// Call this before anything is said of the frame.
absl::Status CheckFrameStrictly(const Frame& frame, const v1::TableTask& task);

// With --impute, each incomplete variable is fitted to the rows that have it. `filled` is the frame
// without its gaps.
absl::Status CheckGapsStrictly(const Frame& frame, const Frame& filled, const v1::TableTask& task);

// Call this before any report is made under the design.
absl::Status CheckDesignStrictly(const Frame& frame, const v1::TableTask& task,
                                 const v1::Design& design, int64_t parameters);

// The rows in which a derived variable of a table is missing though the row has its cells.
Index CountMadeMissing(const Frame& frame, const Column& column);

// The sums of a table or a curve withhold the small counts of a file's own columns. This finds an
// expression that makes such counts, or whose sums differ from those of other variables in only one
// or two rows of a group. It fails as FindSinglingOut does.
absl::StatusOr<std::optional<std::string>> FindSinglingOutInSummary(const Frame& frame);

// The rows that weigh too little to hide the others: under a hundredth of the weight that the rows
// have on average, when they count by their weights.
inline Index CountLightRows(const Vector& weights) {
  constexpr double kLight = 0.01;
  if (weights.size() == 0) return 0;
  const Vector shares = weights / weights.maxCoeff();
  return (shares.array() < kLight * shares.squaredNorm() / shares.sum()).count();
}

}  // namespace flexaladin::client
