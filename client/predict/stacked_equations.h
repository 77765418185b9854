#pragma once

#include <string>

#include "client/table/frame.h"
#include "common/statistic/sums.h"

namespace flexaladin::client {

// A site's arrays for --errors stacked, as standard_errors.h lists them. The frame's data have the
// task's predictions, and `scores` has the gradient of each of the frame's rows.
absl::StatusOr<Arrays> StackEquations(const Frame& frame, const v1::TableTask& task,
                                      const Matrix& scores, const std::string& site);

}  // namespace flexaladin::client
