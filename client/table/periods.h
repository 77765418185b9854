#pragma once

#include <functional>
#include <string>

#include "client/table/frame.h"

namespace flexaladin::client {

// The frame with a row for each period of --split-at in which one of its rows is at risk, as R's
// survSplit gives it. Only the last can have the event. The periods of a row are one cluster.
// `check` is shown each period's own frame.
absl::StatusOr<Frame> SplitIntoPeriods(const Frame& frame, const v1::TableTask& task,
                                       const std::string& site,
                                       const std::function<absl::Status(const Frame&)>& check);

}  // namespace flexaladin::client
