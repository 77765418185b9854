// The frame of --impute, whose terms may be missing.
#pragma once

#include <memory>
#include <vector>

#include "client/table/frame.h"
#include "common/statistic/site_model.h"

namespace flexaladin::client {

inline bool IsAllMissing(const Column& column) {
  return column.numeric() && column.numbers.array().isNaN().all();
}

// The frame with each missing value as its column's mean or commonest level, or else 0. No fit uses
// these: they give the design its scales, and the rules something to judge.
Frame WithGapsFilled(Frame frame);

// The likelihood of the frame with these values of the design's variables, laid out as in
// SiteModel::Columns, with none missing.
absl::StatusOr<std::shared_ptr<const Likelihood>> LikelihoodWith(
    const std::vector<Vector>& variables, const Frame& frame, v1::TableTask task,
    const v1::Design& design);

}  // namespace flexaladin::client
